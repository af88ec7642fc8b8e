"""The section on the schedule: supply, scenarios, reserves, accepted offers, dispatch and the grid."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.messages import counted
from flexday.publish import charts
from flexday.publish.charts import BLUE, INK, ORANGE, SKY, band, bars, figure, line, steps
from flexday.publish.page import Block, Chart, PageTable
from flexday.queries.report import schedule as queries
from flexday.reporting.pages.report_day import ReportDay, first_rows, with_headings

MOST_SCENARIOS = 20
"""At most this many scenarios are drawn as lines. The band covers all of them."""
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


@dataclass(frozen=True)
class PowerUnit:
    name: str
    kw: int


def schedule(report: ReportDay) -> Iterator[Block]:
    on_grid = report.view.has_rows("bus_prices")
    is_large = on_grid or queries.read_largest_power_kw(report.view) >= 100_000
    unit = PowerUnit("MW", 1000) if is_large else PowerUnit("kW", 1)
    for blocks in (_day_ahead, _scenarios, _reserves, _imbalance_market, _units, _offers, _dispatch):
        yield from blocks(report, unit)
    if on_grid:
        yield from _bus_prices(report)
        yield from _branches(report)


def _day_ahead(report: ReportDay, unit: PowerUnit) -> Iterator[Chart]:
    power = queries.read_power_by_kind(report.view, "day_ahead_schedule", unit.kw)
    load = -power.pop("load", np.zeros(len(report.view.day)))
    supplied = {kind: report.energy(each.clip(0)) for kind, each in power.items() if each.max() > 0}
    caption = f"Load peaks at {report.peak(load, unit.name)}."
    if supplied:
        most = max(supplied, key=supplied.__getitem__)
        caption += f" Largest supply: {KINDS[most][0]}, {supplied[most] / sum(supplied.values()):.0%}."
    traces = *_stack(power), steps("Load", load, INK)
    yield Chart("The day-ahead schedule", caption, figure(report.axis, unit.name, *traces))


def _scenarios(report: ReportDay, unit: PowerUnit) -> Iterator[Chart]:
    net = queries.read_net_load_by_scenario(report.view, unit.kw)
    if not net:
        return
    scenarios = queries.read_scenario_weights(report.view)
    loads = np.array(list(net.values()))
    unlisted = {"showlegend": False, "hoverinfo": "skip"}
    traces = (
        *band("Range", loads.min(axis=0), loads.max(axis=0), shape="linear"),
        *(line("Scenario", one, f"{BLUE}55", width=1) | unlisted for one in loads[:MOST_SCENARIOS]),
        line("Expected", np.average(loads, axis=0, weights=scenarios["probability"]), INK),
    )
    yield Chart(
        "Scenarios of load less sun and wind",
        f"{counted(len(loads), 'scenario')} (source: {scenarios['source'][0].replace('_', ' ')}), up to "
        f"{report.peak(np.ptp(loads, axis=0), f'{unit.name} apart')}.",
        figure(report.axis, unit.name, *traces),
    )


def _reserves(report: ReportDay, unit: PowerUnit) -> Iterator[Chart]:
    if held := queries.read_reserves(report.view, unit.kw):
        up, down = (
            f"up to {report.peak(power, unit.name, 1)}" if power.any() else "none" for power in held.values()
        )
        yield Chart(
            "Reserves",
            f"Held upward: {up}. Downward: {down}.",
            figure(report.axis, unit.name, bars("Up", held["up"], BLUE), bars("Down", -held["down"], ORANGE)),
        )


def _imbalance_market(report: ReportDay, unit: PowerUnit) -> Iterator[Chart]:
    if traded := queries.read_imbalance_purchases(report.view, unit.kw):
        traces = *band("Range", traded["least"], traded["most"]), steps("Expected", traded["mean"], INK)
        yield Chart(
            "Left to the imbalance market",
            f"A scenario may buy up to {report.peak(traded['most'], unit.name)}, or sell "
            f"{report.peak(-traded['least'], unit.name)}.",
            figure(report.axis, f"{unit.name} bought", *traces),
        )


def _units(report: ReportDay, unit: PowerUnit) -> Iterator[PageTable]:
    rows = queries.read_unit_totals(report.view, unit.kw)
    if rows.height:
        yield first_rows(
            "Units and devices",
            f"{rows['energy'].sum():,.0f} {unit.name}h from {counted(rows.height, 'unit')}.",
            with_headings(
                rows,
                resource="Unit",
                hours="Hours running",
                energy=f"Gives, {unit.name}h",
                peak=f"Peak, {unit.name}",
            ),
        )


def _offers(report: ReportDay, unit: PowerUnit) -> Iterator[PageTable]:
    rows = queries.read_accepted_offers(report.view, unit.kw)
    if rows.height:
        yield first_rows(
            "Offers accepted",
            f"{rows['energy'].sum():,.0f} {unit.name}h from {counted(rows.height, 'block')}, at a cost of "
            f"{report.money(rows['cost'].sum())}.",
            with_headings(
                rows, resource="Block", kind="Kind", energy=f"{unit.name}h", cost=f"Cost, {report.currency}"
            ),
        )


def _dispatch(report: ReportDay, unit: PowerUnit) -> Iterator[Chart]:
    if power := queries.read_power_by_kind(report.view, "real_time_dispatch", unit.kw):
        size = np.abs(list(power.values())).sum(axis=0)
        yield Chart(
            "Real-time dispatch",
            f"The controller adds up to {report.peak(size, unit.name)} to the schedule, either way.",
            figure(report.axis, f"{unit.name} supplied", *_stack(power), showlegend=True),
        )


def _bus_prices(report: ReportDay) -> Iterator[Chart]:
    price, unit = queries.read_bus_price_spread(report.view), f"{report.currency}/MWh"
    traces = *band("All buses", price["least"], price["most"]), steps("Median", price["median"], BLUE)
    yield Chart(
        "Bus prices",
        f"They peak at {report.peak(price['most'], unit, 2)}, and differ among buses in "
        f"{counted(int((price['most'] - price['least'] > 0.005).sum()), 'interval')}.",
        figure(report.axis, unit, *traces),
    )


def _branches(report: ReportDay) -> Iterator[PageTable]:
    rows = queries.read_branch_loadings(report.view)
    if rows.height:
        full = rows.filter(pl.col("highest_percent") > 99.999).height
        yield first_rows(
            "The fullest branches",
            f"At their rating at some time: {full} of {rows.height}.",
            with_headings(
                rows,
                branch_id="Branch",
                rating_mw="Rating, MW",
                planned_percent="Planned, %",
                highest_percent="In any scenario, %",
            ),
        )


def _stack(power: dict[str, Floats]) -> list[charts.Trace]:
    used = {kind for kind, each in power.items() if each.any()}
    return [bars(name, power[kind], colour) for kind, (name, colour) in KINDS.items() if kind in used]
