"""Constraints of generating units, their reserves, and batteries."""

import numpy as np

from flexday.arrays import Flags, Floats
from flexday.solvers.market.milp import Builder, Linear, Role
from flexday.solvers.market.plan import Commitment, Storage
from flexday.solvers.market.resources import Batteries, Units


def add_units(builder: Builder, units: Units, hours: float) -> tuple[Commitment[Linear], Linear]:
    """Add the units' variables and constraints, and return the variables and their cost.

    A unit with no minimum output and no cost of being on is fixed on, which saves its binaries.
    """
    held = np.arange(units.available.shape[1]) < units.held_intervals[:, None]
    was_on = units.was_on[:, None] == 1
    may_run = units.available & (was_on | ~held)
    switching_cost = units.no_load_cost_per_hour.clip(0) + units.start_cost + units.stop_cost
    idles_freely = ((units.min_mw == 0) & (switching_cost == 0))[:, None]
    on = builder.variables(may_run, lower=may_run & (held | idles_freely), role=Role.COMMITMENT)
    output, up, down = (
        builder.variables(may_run * most[:, None]) for most in (units.max_mw, *[units.reserve_mw] * 2)
    )
    chosen = Commitment(on, output, up, down)
    follows = np.ones_like(may_run)
    follows[:, 0] = ~np.isnan(units.was_on)
    start, stop = (builder.variables(follows, role=Role.CHANGE) for _ in range(2))

    add_output_limits(builder, units, chosen)
    add_minimum_times(builder, units, on, start, stop)
    add_ramp_limits(builder, units, chosen, start, stop)
    running = (
        output * units.cost_per_mwh[:, None]
        + on * units.no_load_cost_per_hour[:, None]
        + up * units.reserve_up_cost_per_mwh[:, None]
        + down * units.reserve_down_cost_per_mwh[:, None]
    )
    return chosen, running * hours + start * units.start_cost[:, None] + stop * units.stop_cost[:, None]


def add_output_limits(builder: Builder, units: Units, chosen: Commitment[Linear]) -> None:
    """Keep output and reserve between min_mw · on and max_mw · on, and within the technology's total."""
    on, output = chosen.on, chosen.output_mw
    builder.at_most(output + chosen.up_mw - on * units.max_mw[:, None])
    builder.at_most(on * units.min_mw[:, None] - output + chosen.down_mw)
    # Valid inequalities: they keep a unit that is a tenth on in the LP from holding all its reserve.
    limited = (units.reserve_mw < units.max_mw - units.min_mw)[:, None]
    for reserve in (chosen.up_mw, chosen.down_mw):
        builder.at_most(reserve - on * units.reserve_mw[:, None], where=limited & reserve.exists)
    add_technology_limits(builder, units, output)


def add_technology_limits(builder: Builder, units: Units, output: Linear) -> None:
    """The units of one technology together stay within `technology_mw`."""
    totals = builder.rows(np.ones(output.shape), upper=units.technology_mw[:, None])
    builder.put(totals[units.technology], output)


def add_minimum_times(builder: Builder, units: Units, on: Linear, start: Linear, stop: Linear) -> None:
    """Define starts and stops from the change of status, and add minimum up and down times."""
    before = _at_first(units.was_on, on)
    builder.put(builder.rows(start.exists, before, before), on - on.earlier() - start + stop)
    builder.at_most(start.window(np.maximum(units.min_up_intervals, 1)) - on)
    builder.at_most(stop.window(np.maximum(units.min_down_intervals, 1)) + on, 1)


def add_ramp_limits(
    builder: Builder, units: Units, chosen: Commitment[Linear], start: Linear, stop: Linear
) -> None:
    """Limit the change of output to the ramp, or in a start or stop to max(ramp, min_mw).

    The rows are a tightened form, which is the same for integral commitments.
    """
    on, output, least, most = chosen.on, chosen.output_mw, units.min_mw[:, None], units.max_mw[:, None]
    ramp = np.minimum(units.ramp_mw[:, None], most)
    edge = np.maximum(ramp, least)
    limited: Flags = (ramp < most) & start.exists
    rise, before = output - output.earlier(), _at_first(units.was_mw, on)
    stays_on = (on - start) * ramp
    builder.at_most(rise - stays_on - start * edge + stop * least, before, limited)
    builder.at_most(start * least - rise - stays_on - stop * edge, -before, limited)
    for change in (start, stop.earlier(-1)):
        builder.at_most(output - on * most + change * (most - edge), where=ramp < most)


def add_deployment(
    builder: Builder, units: Units, held: Commitment[Linear], scenarios: int, hours: float
) -> tuple[Linear, Linear, Linear]:
    """Add the [scenario, unit, interval] reserve deployed up and down, within that held, and its cost."""
    most_mw = np.broadcast_to(held.on.exists * units.reserve_mw[:, None], (scenarios, *held.on.shape))
    up, down = builder.variables(most_mw), builder.variables(most_mw)
    builder.at_most(up - held.up_mw)
    builder.at_most(down - held.down_mw)
    hourly = up * units.deploy_up_per_mwh[:, None] + down * units.deploy_down_per_mwh[:, None]
    return up, down, hourly * hours


def add_batteries(builder: Builder, batteries: Batteries, hours: float) -> tuple[Storage[Linear], Linear]:
    """Add the batteries' variables and constraints, and return the variables and their cost."""
    charge, discharge = builder.variables(batteries.charge_mw), builder.variables(batteries.discharge_mw)
    charging = add_charging_mode(builder, batteries, charge, discharge)
    add_state_of_charge(builder, batteries, charge, discharge, hours)
    return Storage(charging, charge, discharge), discharge * (batteries.cost_per_mwh[:, None] * hours)


def add_charging_mode(builder: Builder, batteries: Batteries, charge: Linear, discharge: Linear) -> Linear:
    """Add a binary that forbids charging and discharging at once, which a negative price would reward."""
    both = charge.exists & discharge.exists
    charging = builder.variables(both, role=Role.COMMITMENT)
    builder.at_most(charge - charging * batteries.charge_mw, where=both)
    builder.at_most(discharge + charging * batteries.discharge_mw, batteries.discharge_mw)
    return charging


def add_state_of_charge(
    builder: Builder, batteries: Batteries, charge: Linear, discharge: Linear, hours: float
) -> None:
    """Keep the stored energy within its limits, and end the day with the initial charge or more."""
    lowest_mwh, efficiency = batteries.lowest_mwh.copy(), batteries.efficiency[:, None]
    lowest_mwh[:, -1] = 0
    stored = builder.variables(batteries.highest_mwh[:, None], lowest_mwh)
    gained = (charge * efficiency - discharge * (1 / efficiency)) * hours
    builder.put(builder.rows(np.ones(charge.shape), 0, 0), stored - stored.earlier() - gained)


def _at_first(values: Floats, like: Linear) -> Floats:
    """[unit, interval] The values in the first interval, and zero after it."""
    return np.outer(np.nan_to_num(values), np.arange(like.shape[-1]) == 0)
