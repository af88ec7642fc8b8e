"""The schedule's tables: a solution as rows, and its first stage read back from them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.calendar import Day
from flexday.errors import InputError
from flexday.queries.schedule_inputs import SITE, DayScenarios, ScheduleInputs
from flexday.reshape import to_grid, to_rows
from flexday.solvers.market.case import MarketCase
from flexday.solvers.market.plan import Calls, Commitment, DayAhead, RealTime, Schedule, Slack, Storage

MARKET = "market"
Kinds = str | Sequence[str]


@dataclass(frozen=True)
class BalanceTerm:
    """The power that a group of resources adds to the power balance. Consumption is negative."""

    names: Sequence[str]
    kinds: Kinds
    mw: Floats
    """[resource, interval] or [scenario, resource, interval]"""
    always: bool = False
    """Whether a resource gets rows even if its power is zero all day."""


def day_ahead_rows(inputs: ScheduleInputs, schedule: Schedule, day: Day) -> pl.DataFrame:
    """The rows of `day_ahead_schedule`: the first stage's power balance under the forecast."""
    plan, case = schedule.plan, inputs.case
    forecast = _uncontrolled_terms(inputs, inputs.forecast, plan.slack.spill_mw)
    return power_rows(
        [*forecast, *_first_stage_terms(inputs, plan.day_ahead), *_slack_terms(case, plan.slack)], day
    )


def real_time_rows(inputs: ScheduleInputs, schedule: Schedule, day: Day) -> pl.DataFrame:
    """The rows of `real_time_schedule`: the power balance of each scenario after recourse."""
    plan, case = schedule.plan, inputs.case
    parts = [*_uncontrolled_terms(inputs, inputs.scenarios, 0.0), *_first_stage_terms(inputs, plan.day_ahead)]
    keys = pl.DataFrame({"probability": case.scenarios.probability}).with_row_index("scenario", offset=1)
    return power_rows(parts + balancing(case, plan.real_time, "real_time_"), day, keys)


def balancing(case: MarketCase, recourse: RealTime[Floats], prefix: str = "") -> list[BalanceTerm]:
    """The recourse actions as balance terms. `prefix` goes before the kinds of the calls."""
    on_market = not case.on_grid
    traded = [
        BalanceTerm([MARKET], "shortfall", recourse.slack.shortfall_mw, always=True),
        BalanceTerm([MARKET], "surplus", -recourse.slack.surplus_mw, always=True),
    ]
    return [
        BalanceTerm(case.units.names, "reserve", recourse.up_mw - recourse.down_mw),
        BalanceTerm(case.farms.names, "spill", -recourse.slack.spill_mw, always=on_market),
        *(traded if on_market else _slack_terms(case, recourse.slack)),
        *_call_terms(case, recourse.calls, prefix),
    ]


def power_rows(parts: list[BalanceTerm], day: Day, scenarios: pl.DataFrame | None = None) -> pl.DataFrame:
    """One row for each resource and interval, and for each of `scenarios` if they are given."""
    keys = pl.concat(_keys(part.names, part.kinds) for part in parts)
    count = 1 if scenarios is None else scenarios.height
    power_kw = 1000 * np.hstack(
        [np.broadcast_to(part.mw, (count, len(part.names), len(day))) for part in parts]
    )
    shown = power_kw.any(axis=(0, 2)) | np.concatenate(
        [np.full(len(part.names), part.always) for part in parts]
    )
    keys = keys.filter(shown)
    for resource, kind in keys.filter(keys.is_duplicated()).iter_rows():
        raise InputError(f"The site and the grid both have {kind} named '{resource}'; rename the grid's.")
    if scenarios is not None:
        keys = scenarios.join(keys, how="cross", maintain_order="left_right")
    return to_rows(keys, day, power_kw=power_kw[:, shown].reshape(-1, len(day)) + 0.0)


def commitment_rows(inputs: ScheduleInputs, first_stage: DayAhead[Floats], day: Day) -> pl.DataFrame:
    """The rows of `commitments`: each unit's state and reserves, and the state of each called block."""
    case, units, on_site = inputs.case, first_stage.units, inputs.units["on_site"].to_numpy()
    is_on = np.where(on_site[:, None], units.output_mw > 0, units.on > 0)
    hours_so, so_far, was_on = np.zeros(is_on.shape), inputs.units["was_hours"].to_numpy(), case.units.was_on
    for interval, now_on in enumerate(is_on.T):
        so_far = np.where(now_on == 1 - was_on, 0, so_far) + day.interval_hours
        hours_so[:, interval], was_on = so_far, now_on * 1.0
    shown, called = is_on.any(axis=1) | ~on_site, np.asarray(first_stage.calls.power_mw.any(axis=1))
    of_units = to_rows(
        _keys(case.units.names, list(inputs.units["kind"])).filter(shown),
        day,
        is_on=is_on[shown],
        reserve_up_kw=1000 * units.up_mw[shown],
        reserve_down_kw=1000 * units.down_mw[shown],
        hours_so=hours_so[shown],
    )
    blocks = _keys(case.blocks.names, _block_kinds(case)).filter(called)
    of_blocks = to_rows(
        blocks, day, is_on=first_stage.calls.on[called] > 0, reserve_up_kw=0.0, reserve_down_kw=0.0
    )
    return pl.concat([of_units.fill_nan(None), of_blocks], how="diagonal")


def network_rows(case: MarketCase, schedule: Schedule, day: Day) -> dict[str, pl.DataFrame]:
    """The rows of `bus_prices`, the locational marginal prices, and of `branch_flows`."""
    buses = pl.Series("bus", case.network.buses, pl.String).to_frame()
    branches = pl.Series("branch_id", case.network.branches, pl.String).to_frame()
    flow_kw = (1000 * schedule.flow_mw).round(6) + 0.0
    return {
        "bus_prices": to_rows(buses, day, price_per_mwh=schedule.price_per_mwh.round(6) + 0.0),
        "branch_flows": to_rows(branches, day, flow_kw=flow_kw[0], highest_kw=np.abs(flow_kw).max(axis=0)),
    }


def stored_first_stage(
    inputs: ScheduleInputs, powers: pl.DataFrame, commitments: pl.DataFrame, day: Day
) -> DayAhead[Floats]:
    """The day-ahead decisions, rebuilt from the rows of `day_ahead_schedule` and `commitments`."""
    case, kinds = inputs.case, list(inputs.units["kind"])
    on, up_kw, down_kw = (
        _stored(commitments, column, case.units.names, kinds, day)
        for column in ("is_on", "reserve_up_kw", "reserve_down_kw")
    )
    position_mw, output_mw, storage_mw = (
        _stored(powers, "power_kw", names, kind, day) / 1000
        for names, kind in (
            ([MARKET], "position"),
            (case.units.names, kinds),
            (case.batteries.names, "storage"),
        )
    )
    calls = stored_calls(case, powers, day)
    return DayAhead(
        position_mw,
        Commitment(on, output_mw, up_kw / 1000, down_kw / 1000),
        Storage((storage_mw < 0) * 1.0, (-storage_mw).clip(0), storage_mw.clip(0)),
        Calls(
            _stored(commitments, "is_on", case.blocks.names, _block_kinds(case), day),
            calls.power_mw,
            calls.recovery_mw,
        ),
    )


def stored_calls(case: MarketCase, powers: pl.DataFrame, day: Day) -> Calls[Floats]:
    """The calls of blocks, rebuilt from the rows of a schedule."""
    power_mw, recovery_mw = (
        _stored(powers, "power_kw", case.blocks.names, kinds, day) / 1000
        for kinds in (_block_kinds(case), "recovery")
    )
    return Calls(np.where(power_mw > 0, 1.0, 0.0), power_mw, -recovery_mw)


def _uncontrolled_terms(
    inputs: ScheduleInputs, outcomes: DayScenarios, spill_mw: Floats | float
) -> list[BalanceTerm]:
    """Load, fixed generation, and the farms' power less what is spilled."""
    grid, has_site = inputs.grid, inputs.site.inputs is not None
    site_mw = outcomes.site[:, :, None] / 1000
    farm_mw = np.hstack([site_mw[:, 2], outcomes.grid_mw[:, grid.is_farm]]) - spill_mw
    return [
        BalanceTerm([SITE], "load", -site_mw[:, 0], has_site),
        BalanceTerm([SITE], "pv", site_mw[:, 1], has_site),
        BalanceTerm([SITE], "wind", farm_mw[:, :1], has_site),
        BalanceTerm(list(grid.buses["bus"]), "load", -outcomes.grid_mw[:, ~grid.is_farm]),
        BalanceTerm(list(grid.buses["bus"]), "fixed", grid.fixed_mw),
        BalanceTerm(list(grid.farms["farm_id"]), list(grid.farms["kind"]), farm_mw[:, 1:]),
    ]


def _first_stage_terms(inputs: ScheduleInputs, first_stage: DayAhead[Floats]) -> list[BalanceTerm]:
    case, storage = inputs.case, first_stage.storage
    return [
        BalanceTerm([MARKET], "position", first_stage.position_mw, always=not case.on_grid),
        BalanceTerm(case.units.names, list(inputs.units["kind"]), first_stage.units.output_mw),
        BalanceTerm(case.batteries.names, "storage", storage.discharge_mw - storage.charge_mw),
        *_call_terms(case, first_stage.calls, ""),
    ]


def _call_terms(case: MarketCase, calls: Calls[Floats], prefix: str) -> list[BalanceTerm]:
    return [
        BalanceTerm(case.blocks.names, [prefix + kind for kind in _block_kinds(case)], calls.power_mw),
        BalanceTerm(case.blocks.names, prefix + "recovery", -calls.recovery_mw),
    ]


def _slack_terms(case: MarketCase, slack: Slack[Floats]) -> list[BalanceTerm]:
    return [
        BalanceTerm(case.network.buses, "shed", slack.shortfall_mw),
        BalanceTerm(case.network.buses, "surplus", -slack.surplus_mw),
    ]


def _block_kinds(case: MarketCase) -> list[str]:
    return ["shift" if shifts else "curtail" for shifts in case.blocks.shifts]


def _keys(names: Sequence[str], kinds: Kinds) -> pl.DataFrame:
    columns = {"resource": names, "kind": [kinds] * len(names) if isinstance(kinds, str) else kinds}
    return pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.String))


def _stored(rows: pl.DataFrame, column: str, names: Sequence[str], kinds: Kinds, day: Day) -> Floats:
    key = pl.concat_str("kind", "resource", separator=" ")
    return to_grid(
        rows.with_columns(key=key), column, _keys(names, kinds).select(key=key)["key"], day, missing=0.0
    )
