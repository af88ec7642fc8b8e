"""Sentences about a schedule's figures, which the terminal and the page share."""

from collections.abc import Iterator, Sequence

import polars as pl

from flexday.messages import counted
from flexday.queries.summaries.schedule import (
    BusImbalance,
    GridSupply,
    ScheduleCost,
    ScheduleSummary,
    SiteSupply,
)
from flexday.reporting.formats import Paragraph, local_periods, local_time, money
from flexday.reporting.summaries import HindsightSummary
from flexday.settings import Settings

MOST_BUSES = 5
"""At most this many buses are named for each kind of imbalance."""
MOST_BRANCHES = 8


def describe_supply(schedule: ScheduleSummary, settings: Settings) -> Iterator[Paragraph]:
    supply = schedule.supply
    if isinstance(supply, SiteSupply):
        sold = f" and sell {supply.sold_kwh:,.0f}" if supply.sold_kwh >= 0.5 else ""
        yield "Market", [f"Buy {supply.bought_kwh:,.0f} kWh{sold} day-ahead."]
        if supply.device_kwh:
            yield "Devices", [f"Generators, suppliers and batteries give {supply.device_kwh:,.0f} kWh."]
        return
    farms = f" and {supply.renewable_kwh / 1000:,.0f} MWh from farms" if supply.renewable_kwh >= 500 else ""
    yield "Supply", [f"{supply.generated_kwh / 1000:,.0f} MWh from {counted(supply.units, 'unit')}{farms}."]
    if supply.curtailed_kwh or supply.shifted_kwh:
        curtailed_mwh, shifted_mwh = supply.curtailed_kwh / 1000, supply.shifted_kwh / 1000
        yield "Offers", [f"Curtail {curtailed_mwh:,.1f} MWh and shift {shifted_mwh:,.1f}."]
    yield "Buses", [_bus_prices(supply, settings)]


def describe_planned_imbalances(schedule: ScheduleSummary, settings: Settings) -> Iterator[Paragraph]:
    if isinstance(schedule.supply, GridSupply):
        yield from describe_imbalances(schedule.supply.forecast_imbalances, settings, "on the forecast")
        yield from describe_imbalances(schedule.supply.scenario_imbalances, settings)


def describe_imbalances(
    imbalances: Sequence[BusImbalance], settings: Settings, basis: str = ""
) -> Iterator[Paragraph]:
    """A paragraph for each bus. `basis` says what it was found on; by default its probability is given."""
    for kind, label, verb in (("shed", "SHORTAGE", "sheds"), ("surplus", "SURPLUS", "cannot use")):
        of_kind = [each for each in imbalances if each.kind == kind]
        for each in of_kind[:MOST_BUSES]:
            size = (
                f"up to {each.peak_kw / 1000:,.1f} MW {basis or f'with probability {each.probability:.2f}'}"
            )
            yield label, [f"Bus {each.bus} {verb} {size}: {local_periods(each.periods, settings)}."]
        if others := of_kind[MOST_BUSES:]:
            yield label, [f"And {len(others)} more; the schedule's rows of kind '{kind}' have them all."]


def describe_cost(cost: ScheduleCost | None, settings: Settings) -> Iterator[Paragraph]:
    if cost is None:
        return
    clauses = [f"{money(cost.expected_cost, settings)} expected"]
    if (cost.breach_cost or 0) >= 0.005:
        clauses[0] += f", of which {cost.breach_cost:,.2f} is the price put on breaches"
    if (cost.gap_cost or 0) >= 0.005:
        clauses[0] += f", within {cost.gap_cost:,.2f} of the best"
    if cost.forecast_only_cost is not None:
        clauses.append(f"{cost.forecast_only_cost:,.2f} if planned on the forecast alone")
    if cost.foresight_cost is not None:
        clauses.append(f"at least {cost.foresight_cost:,.2f} with perfect foresight")
    yield "Cost", ["; ".join(clauses) + "."]


def describe_hindsight(hindsight: HindsightSummary, settings: Settings) -> Iterator[Paragraph]:
    unit, unit_kwh, decimals = ("MWh", 1000, 1) if hindsight.on_grid else ("kWh", 1, 0)
    sizes = (pl.Series(list(hindsight.balancing_kwh.values()), dtype=pl.Float64) / unit_kwh).round(decimals)
    used = ", ".join(
        f"{kind} {size:,.{decimals}f} {unit}"
        for kind, size in zip(hindsight.balancing_kwh, sizes, strict=True)
        if size
    )
    cost = money(hindsight.cost, settings)
    yield "Outturn", [f"{cost} at best on what was measured, with {used or 'nothing to balance'}."]
    yield from describe_imbalances(hindsight.imbalances, settings, "as measured")


def _bus_prices(supply: GridSupply, settings: Settings) -> str:
    prices, branches = supply.prices, supply.congested_branches
    highest = f"{money(prices.highest_per_mwh, settings)}/MWh"
    if prices.highest_per_mwh - prices.lowest_per_mwh < 0.005:
        text = f"Prices of {highest} at every bus, all day."
    else:
        peak = f"highest at bus {prices.highest_bus}, {local_time(prices.highest_at, settings)}"
        text = f"Prices from {prices.lowest_per_mwh:,.2f} to {highest}, {peak}."
    if branches:
        more = " and more" if branches[MOST_BRANCHES:] else ""
        text += f" Branches at their rating: {', '.join(branches[:MOST_BRANCHES])}{more}."
    return text
