"""A stored schedule in a few lines."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from flexday.calendar import END, HOUR, Day
from flexday.flows.recourse import in_hindsight
from flexday.messages import counted
from flexday.pipeline.context import DayContext, SiteResources
from flexday.queries.schedule_tables import balancing, power_rows
from flexday.settings import Settings
from flexday.warehouse.store import View

Item = tuple[str, str]
"""A label and its text."""

MOST_PLACES = 5
"""Of the buses that are short, so many are named."""


def schedule_items(site: SiteResources, view: View, day: date) -> Iterator[Item]:
    def rows(table: str) -> pl.DataFrame:
        return view.frame(f"FROM {table} WHERE day = $day ORDER BY ALL", day=day)

    planned, prices = rows("day_ahead_schedule"), rows("bus_prices")
    hours = site.calendar.day(day).interval_hours

    def kwh(*kinds: str, sign: int = 1) -> float:
        return float((sign * planned.filter(pl.col("kind").is_in(kinds))["power_kw"]).clip(0).sum()) * hours

    if prices.is_empty():
        sold = f" and sell {kwh('position', sign=-1):,.0f}" if kwh("position", sign=-1) >= 0.5 else ""
        yield "Market", f"Buy {kwh('position'):,.0f} kWh{sold} day-ahead."
        if local_kwh := kwh("generation", "supply", "storage"):
            yield "Devices", f"Generators, suppliers and batteries give {local_kwh:,.0f} kWh."
    else:
        running = counted(planned.filter(kind="generation")["resource"].n_unique(), "unit")
        farm_mwh = kwh("wind", "pv", "hydro") / 1000
        farms = f" and {farm_mwh:,.0f} MWh from farms" if farm_mwh >= 0.5 else ""
        yield "Supply", f"{kwh('generation') / 1000:,.0f} MWh from {running}{farms}."
        if kwh("curtail", "shift"):
            yield "Offers", f"Curtail {kwh('curtail') / 1000:,.1f} MWh and shift {kwh('shift') / 1000:,.1f}."
        yield "Buses", _prices(site, view, day, prices)
        later = view.frame(
            "FROM real_time_schedule WHERE day = $day AND kind IN ('shed', 'surplus')", day=day
        )
        yield from shortage_items(site, site.calendar.day(day), planned, "on the forecast")
        yield from shortage_items(site, site.calendar.day(day), later)
    for costs in rows("schedule_costs").iter_rows(named=True):
        yield "Cost", _costs(costs, site.settings.currency)


def hindsight_items(site: SiteResources, day: date, settings: Settings) -> Iterator[Item]:
    """The second stage, solved now on all that was measured."""
    context = DayContext(site, site.calendar.day(day), END, settings)
    if found := in_hindsight(context):
        case, schedule = found
        rows = power_rows(balancing(case, schedule.plan.real_time), context.day)
        unit, unit_kw, places = ("MWh", 1000, 1) if case.on_grid else ("kWh", 1, 0)
        energy = pl.col("power_kw").abs().sum() * context.day.interval_hours / unit_kw
        used = rows.group_by("kind").agg(energy.round(places)).sort("kind")
        listed = ", ".join(f"{kind} {size:,.{places}f} {unit}" for kind, size in used.iter_rows() if size)
        cost = f"{schedule.scenario_cost[0]:,.2f} {settings.currency}"
        yield "Outturn", f"{cost} at best on what was measured, with {listed or 'nothing to balance'}."
        if case.on_grid:
            yield from shortage_items(site, context.day, rows, "as measured")


def dispatch_items(site: SiteResources, view: View, day: date) -> Iterator[Item]:
    """Where the controller's dispatch sheds load on a grid, or leaves a surplus."""
    rows = view.frame(
        "FROM real_time_dispatch WHERE day = $day AND EXISTS (FROM bus_prices WHERE day = $day)", day=day
    )
    return shortage_items(site, site.calendar.day(day), rows, "in the dispatch")


def shortage_items(site: SiteResources, day: Day, rows: pl.DataFrame, when: str = "") -> Iterator[Item]:
    """Where and when rows of a schedule shed load or leave a surplus; by default, with how likely that is."""
    size_kw, starts = pl.col("power_kw").abs(), pl.col("interval_start")
    for kind, label, verb in (("shed", "SHORTAGE", "sheds"), ("surplus", "SURPLUS", "cannot use")):
        found = rows.filter(pl.col("kind") == kind, size_kw > 0.01).sort(-size_kw, "resource", starts)
        places = found.partition_by("resource")
        for place in places[:MOST_PLACES]:
            times = place["interval_start"].unique().sort().to_list()
            ends = [each + day.interval_hours * HOUR for each in times]
            spans = zip(
                (each for each in times if each not in ends),
                (each for each in ends if each not in times),
                strict=True,
            )
            listed = ", ".join(
                "-".join(f"{site.calendar.local(end):%H:%M}" for end in span) for span in spans
            )
            chance = when or f"with probability {place.unique('scenario')['probability'].sum():.2f}"
            bus, mw = place["resource"][0], abs(place["power_kw"][0]) / 1000
            yield label, f"Bus {bus} {verb} up to {mw:,.1f} MW {chance}: {listed}."
        if rest := places[MOST_PLACES:]:
            yield label, f"And {len(rest)} more; the schedule's rows of kind '{kind}' have them all."


def _prices(site: SiteResources, view: View, day: date, prices: pl.DataFrame) -> str:
    dearest = prices.row(prices["price_per_mwh"].arg_max() or 0, named=True)
    full = view.frame(
        """SELECT DISTINCT branch_id FROM branch_flows JOIN grid_branches USING (branch_id)
           WHERE day = $day AND highest_kw > 999.99 * rating_mw ORDER BY branch_id""",
        day=day,
    )["branch_id"]
    lowest, highest = prices["price_per_mwh"].to_numpy().min(), dearest["price_per_mwh"]
    top = f"{highest:,.2f} {site.settings.currency}/MWh"
    where = f"highest at bus {dearest['bus']}, {site.calendar.local(dearest['interval_start']):%H:%M}"
    flat = highest - lowest < 0.005
    span = f"of {top} at every bus, all day" if flat else f"from {lowest:,.2f} to {top}, {where}"
    congested = f" Branches at their rating: {', '.join(full[:8])}{' and more' if len(full) > 8 else ''}."
    return f"Prices {span}.{congested if len(full) else ''}"


def _costs(costs: dict[str, float | None], currency: str) -> str:
    told = [f"{costs['expected_cost']:,.2f} {currency} expected"]
    if (costs["breach_cost"] or 0) >= 0.005:
        told[0] += f", of which {costs['breach_cost']:,.2f} is the price put on breaches"
    if (costs["gap_cost"] or 0) >= 0.005:
        told[0] += f", within {costs['gap_cost']:,.2f} of the best"
    if costs["forecast_only_cost"] is not None:
        told.append(f"{costs['forecast_only_cost']:,.2f} if planned on the forecast alone")
    if costs["foresight_cost"] is not None:
        told.append(f"at least {costs['foresight_cost']:,.2f} with perfect foresight")
    return "; ".join(told) + "."
