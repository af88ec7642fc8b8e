"""The scenarios, what is bought and run for them, and the reserves and offers that it takes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.messages import counted
from flexday.publish import charts
from flexday.publish.charts import BLUE, INK, ORANGE, SKY, band, bars, figure, line, steps
from flexday.publish.page import Block, Chart, PageTable
from flexday.reporting.pages.report_day import ReportDay, first_rows

MOST_SCENARIOS = 20
"""So many are drawn one by one. The band takes in all."""
KINDS = {
    "position": ("Market", BLUE),
    "generation": ("Generators", charts.BROWN),
    "supply": ("Suppliers", charts.GREY),
    "fixed": ("Fixed", charts.GREY),
    "hydro": ("Hydro", BLUE),
    "wind": ("Wind", SKY),
    "pv": ("PV", charts.GOLD),
    "storage": ("Batteries", charts.PURPLE),
    "curtail": ("Curtailed", ORANGE),
    "shift": ("Shifted", charts.TEAL),
    "recovery": ("Recovery", charts.PINK),
    "reserve": ("Reserve", charts.BROWN),
    "spill": ("Spilled", SKY),
    "shortfall": ("Bought", BLUE),
    "shed": ("Shed", charts.RED),
    "surplus": ("Surplus", INK),
}
"""The name and colour of each kind of power, in the order in which they stack."""
_GIVEN = "kind IN ('load', 'pv', 'wind', 'hydro', 'fixed')"


@dataclass(frozen=True)
class Unit:
    name: str
    kw: int


def schedule(source: ReportDay) -> Iterator[Block]:
    on_grid, largest_kw = source.row(
        """SELECT EXISTS (FROM bus_prices WHERE day = $day), coalesce(max(abs(power_kw)), 0)
           FROM day_ahead_schedule WHERE day = $day"""
    )
    unit = Unit("MW", 1000) if on_grid or largest_kw >= 100_000 else Unit("kW", 1)
    for part in (_day_ahead, _scenarios, _reserves, _units, _offers, _dispatch):
        yield from part(source, unit)
    if on_grid:
        yield from _bus_prices(source)
        yield from _branches(source)


def _day_ahead(source: ReportDay, unit: Unit) -> Iterator[Chart]:
    power = source.series(_by_kind("day_ahead_schedule", unit))
    load = -power.pop("load", np.zeros(len(source.day)))
    given = {kind: source.energy(each.clip(0)) for kind, each in power.items() if each.max() > 0}
    reading = f"Load peaks at {source.peak(load, unit.name)}."
    if given:
        most = max(given, key=given.__getitem__)
        reading += f" Largest supply: {KINDS[most][0]}, {given[most] / sum(given.values()):.0%}."
    traces = *_stack(power), steps("Load", load, INK)
    yield Chart("The day-ahead schedule", reading, figure(source.axis, unit.name, *traces))


def _scenarios(source: ReportDay, unit: Unit) -> Iterator[Chart]:
    net = source.series(
        f"""SELECT scenario AS name, interval_start, -sum(power_kw) / {unit.kw} AS value
            FROM real_time_schedule WHERE day = $day AND {_GIVEN} GROUP BY ALL"""
    )
    if not net:
        return
    drawn = source.rows(
        "SELECT DISTINCT scenario, probability, source FROM scenarios WHERE day = $day ORDER BY 1"
    )
    each = np.array(list(net.values()))
    baseline_days = {"showlegend": False, "hoverinfo": "skip"}
    traces = (
        *band("Range", each.min(axis=0), each.max(axis=0), shape="linear"),
        *(line("Scenario", one, f"{BLUE}55", width=1) | baseline_days for one in each[:MOST_SCENARIOS]),
        line("Expected", np.average(each, axis=0, weights=drawn["probability"]), INK),
    )
    yield Chart(
        "Scenarios of load less sun and wind",
        f"{counted(len(each), 'scenario')} (source: {drawn['source'][0].replace('_', ' ')}), up to "
        f"{source.peak(np.ptp(each, axis=0), f'{unit.name} apart')}.",
        figure(source.axis, unit.name, *traces),
    )


def _reserves(source: ReportDay, unit: Unit) -> Iterator[Chart]:
    """What the units hold; or where the market balances the site, what it may be asked for."""
    held = source.columns(
        f"""SELECT interval_start, sum(reserve_up_kw) / {unit.kw} AS up,
                   sum(reserve_down_kw) / {unit.kw} AS down
            FROM commitments WHERE day = $day AND reserve_up_kw + reserve_down_kw > 0 GROUP BY ALL"""
    )
    if held:
        up, down = (
            f"up to {source.peak(power, unit.name, 1)}" if power.any() else "none" for power in held.values()
        )
        yield Chart(
            "Reserves",
            f"Held upward: {up}. Downward: {down}.",
            figure(source.axis, unit.name, bars("Up", held["up"], BLUE), bars("Down", -held["down"], ORANGE)),
        )
    traded = source.columns(
        f"""SELECT interval_start, min(power) AS least, max(power) AS most, sum(probability * power) AS mean
            FROM (SELECT interval_start, scenario, probability, sum(power_kw) / {unit.kw} AS power
                  FROM real_time_schedule WHERE day = $day AND resource = 'market' AND kind <> 'position'
                  GROUP BY ALL) GROUP BY ALL"""
    )
    if traded:
        traces = *band("Range", traded["least"], traded["most"]), steps("Expected", traded["mean"], INK)
        yield Chart(
            "Left to the imbalance market",
            f"A scenario may buy up to {source.peak(traded['most'], unit.name)}, or sell "
            f"{source.peak(-traded['least'], unit.name)}.",
            figure(source.axis, f"{unit.name} bought", *traces),
        )


def _units(source: ReportDay, unit: Unit) -> Iterator[PageTable]:
    rows = source.rows(
        f"""SELECT resource AS "Unit", $hours * count(*) FILTER (power_kw > 0) AS "Hours running",
                   $hours * sum(greatest(power_kw, 0)) / {unit.kw} AS "Gives, {unit.name}h",
                   max(power_kw) / {unit.kw} AS "Peak, {unit.name}"
            FROM day_ahead_schedule WHERE day = $day AND kind IN ('generation', 'supply', 'storage')
            GROUP BY resource ORDER BY 3 DESC, 1"""
    )
    if rows.height:
        total = f"{rows.to_series(2).sum():,.0f} {unit.name}h"
        yield first_rows("Units and devices", f"{total} from {counted(rows.height, 'unit')}.", rows)


def _offers(source: ReportDay, unit: Unit) -> Iterator[PageTable]:
    rows = source.rows(
        f"""SELECT resource AS "Block", kind AS "Kind", $hours * sum(power_kw) / {unit.kw} AS "{unit.name}h",
                   $hours * sum(power_kw * coalesce(cost_per_mwh, price_per_mwh)) / 1000 AS cost
            FROM day_ahead_schedule
            LEFT JOIN (SELECT day, block AS resource, interval_start, cost_per_mwh FROM offers)
                USING (day, resource, interval_start)
            LEFT JOIN (SELECT offer_id AS resource, price_per_mwh FROM grid_offers) USING (resource)
            WHERE day = $day AND kind IN ('curtail', 'shift') GROUP BY ALL ORDER BY 3 DESC, 1"""
    )
    if rows.height:
        yield first_rows(
            "Offers accepted",
            f"{rows.to_series(2).sum():,.0f} {unit.name}h from {counted(rows.height, 'block')}, at a cost of "
            f"{source.money(rows['cost'].sum())}.",
            rows.rename({"cost": f"Cost, {source.currency}"}),
        )


def _dispatch(source: ReportDay, unit: Unit) -> Iterator[Chart]:
    if power := source.series(_by_kind("real_time_dispatch", unit)):
        size = np.abs(list(power.values())).sum(axis=0)
        yield Chart(
            "Real-time dispatch",
            f"The controller adds up to {source.peak(size, unit.name)} to the schedule, either way.",
            figure(source.axis, f"{unit.name} supplied", *_stack(power), showlegend=True),
        )


def _bus_prices(source: ReportDay) -> Iterator[Chart]:
    price, unit = (
        source.columns(
            """SELECT interval_start, min(price_per_mwh) AS least, max(price_per_mwh) AS most,
                      median(price_per_mwh) AS middle FROM bus_prices WHERE day = $day GROUP BY ALL"""
        ),
        f"{source.currency}/MWh",
    )
    traces = *band("All buses", price["least"], price["most"]), steps("Median", price["middle"], BLUE)
    yield Chart(
        "Bus prices",
        f"They peak at {source.peak(price['most'], unit, 2)}, and differ among buses in "
        f"{counted(int((price['most'] - price['least'] > 0.005).sum()), 'interval')}.",
        figure(source.axis, unit, *traces),
    )


def _branches(source: ReportDay) -> Iterator[PageTable]:
    rows = source.rows(
        """SELECT branch_id AS "Branch", rating_mw AS "Rating, MW",
                  max(abs(flow_kw)) / rating_mw / 10 AS "Planned, %",
                  max(highest_kw) / rating_mw / 10 AS "In any scenario, %"
           FROM branch_flows JOIN grid_branches USING (branch_id) WHERE day = $day AND rating_mw IS NOT NULL
           GROUP BY branch_id, rating_mw ORDER BY 4 DESC, 1"""
    )
    if rows.height:
        full = rows.filter(pl.nth(3) > 99.999).height
        yield first_rows(
            "The fullest branches", f"At their rating at some time: {full} of {rows.height}.", rows
        )


def _by_kind(table: str, unit: Unit) -> str:
    return f"""SELECT kind AS name, interval_start, sum(power_kw) / {unit.kw} AS value
               FROM {table} WHERE day = $day GROUP BY ALL"""


def _stack(power: dict[str, Floats]) -> list[charts.Trace]:
    used = {kind for kind, each in power.items() if each.any()}
    return [bars(name, power[kind], colour) for kind, (name, colour) in KINDS.items() if kind in used]
