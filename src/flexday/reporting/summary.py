"""A few lines about a plan, a steered day or a settlement, for the operator to act on."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import polars as pl

from flexday.assets.catalogue import GRAPH
from flexday.assets.planning.calls import TARGETS_MET
from flexday.calendar import HOUR
from flexday.flows.records import MpcStep
from flexday.messages import counted
from flexday.pipeline.asset import Stage
from flexday.pipeline.context import SiteResources
from flexday.queries.day_view import DayView
from flexday.queries.pay import CAPACITY_REFERENCES
from flexday.queries.publications import read_publication
from flexday.reporting.schedule_summary import Item, schedule_items
from flexday.reshape import intervals_of
from flexday.settlement.pay import pay_by_level

SAID_OTHERWISE = ("limits_hold", "load_served", "most_meters_usable")
"""The checks whose findings have a line of their own."""
ADVICE = {
    "undervoltage": "raise the source voltage or move load off the feeder",
    "overvoltage": "lower the source voltage or limit generation",
    "overload": "move load off the line",
}


@dataclass(frozen=True)
class DaySummary:
    site: SiteResources
    view: DayView
    day: date

    def plan(self) -> Iterator[str]:
        return _lines(self._title("Plan for"), self.plan_items())

    def settlement(self) -> Iterator[str]:
        return _lines(self._title("Settled"), self.settlement_items())

    def steering(self, steps: Sequence[MpcStep]) -> Iterator[str]:
        if taken := [step for step in steps if step.outcome != "skipped"]:
            title = f"{self._title('Steered')} in {counted(len(taken), 'step')}"
            yield from _lines(title, self._steering_items(taken))
        else:
            yield f"The controller has been at or past {self._clock(steps[-1].step_at)} already; no change."

    def plan_items(self) -> Iterator[Item]:
        has_customers = self._totals("roster", "count(*)")[0]
        if has_customers:
            yield "Prices", self._prices()
            yield from self._profit()
        yield from schedule_items(self.site, self.view, self.day)
        if has_customers:
            yield "Calls", self._calls()
            yield from self._unscheduled_calls()
            yield from self._limits()
            yield from self._grid()
        yield from self._solver_trouble()
        yield from self._warnings("plan")
        yield "Files", f"outbox/{self.day}/"

    def _steering_items(self, taken: Sequence[MpcStep]) -> Iterator[Item]:
        revised = [step for step in taken if step.outcome == "revised"]
        for step in revised:
            change = f"Revised {counted(step.prices_changed, 'price')}"
            yield (
                self._clock(step.step_at),
                f"{change}, to gain {self._money(step.gain)} with breach costs.",
            )
        has_customers = self._totals("roster", "count(*)")[0]
        if has_customers and not revised:
            yield "Prices", "No revision was worth making."
        sent = sorted({name for step in taken for name in step.published.split()} - {"prices"})
        if sent:
            yield "Sent", f"New {', '.join(sent).replace('_', ' ')}."
        if stuck := [step for step in taken if step.recourse == "fallback"]:
            yield (
                "FALLBACK",
                f"No new dispatch was found at {self._clock(stuck[-1].step_at)}; the last one stands.",
            )
        yield from (("Warning", fault) for fault in TARGETS_MET.faults(self.view))
        age_hours = taken[-1].reading_age_hours
        age = "No recent readings" if age_hours is None else f"The newest reading was {age_hours:.0f} h old"
        if has_customers:
            yield "Data", f"{age} at the last step."
            yield from self._grid()
        if revised and self._rows("bills").height:
            yield "Bills", "This day was settled already; the next run adds adjustment lines."
        if revised or sent:
            yield "Files", f"outbox/{self.day}/"

    def settlement_items(self) -> Iterator[Item]:
        customers, amount, flat = self._totals(
            "bills", "count(DISTINCT meter_id), sum(amount), sum(flat_amount)"
        )
        if customers:
            billed = f"{self._money(amount)} from {counted(customers, 'customer')}"
            yield "Bills", f"{billed}; the flat price would give {flat:,.2f}."
        measured = self._rows("deliveries").drop_nulls("delivered_kwh")
        if measured.height:
            delivered_kwh, asked_kwh = measured["delivered_kwh"].sum(), measured["requested_kwh"].sum()
            delivered = f"{delivered_kwh:,.0f} kWh delivered of {asked_kwh:,.0f} asked"
            (pay,) = self._totals(
                "remuneration",
                f"sum(amount) FILTER (kind <> 'netting' AND reference NOT IN {CAPACITY_REFERENCES})",
            )
            yield "Calls", f"{delivered}; {self._money(pay or 0)} accrued."
            yield from _baseline_error(measured)
        kept, limited, earned = self._totals(
            "capacity_results", "count(*) FILTER (kept), count(kept), sum(amount)"
        )
        if limited:
            yield (
                "Limits",
                f"{kept} of {counted(limited, 'customer')} kept theirs, for {self._money(earned or 0)}.",
            )
        aside = (
            self._rows("profiles")
            .filter(pl.col("status") != "usable")["status"]
            .value_counts()
            .sort("status")
        )
        if aside.height:
            reasons = ", ".join(f"{count} {status.replace('_', ' ')}" for status, count in aside.iter_rows())
            yield "Meters", f"Set aside from learning: {reasons}. The profiles table names them."
        yield from self._warnings("learn", "settle")

    def _prices(self) -> str:
        tariffs, lowest, highest = self._totals(
            "tariffs", "count(DISTINCT (feeder, class_id)), min(price_per_mwh), max(price_per_mwh)"
        )
        if not tariffs:
            return "None: no flexible customer is in the price programme."
        (shifted_kw,) = self._totals("planned_load", "sum(greatest(shift_kw, 0))")
        span = f"from {lowest:.2f} to {self._money(highest)}/MWh"
        return f"{counted(tariffs, 'tariff')} {span}, expected to move {shifted_kw * self._hours:,.0f} kWh."

    def _profit(self) -> Iterator[Item]:
        profit, flat, remedies, flat_remedies, claimed = self._totals(
            "tariff_profits",
            "sum(profit), sum(flat_profit), sum(remedy_cost), sum(flat_remedy_cost), sum(claimed_profit)",
        )
        if profit is not None:
            yield (
                "Profit",
                f"{self._money(profit)} expected from them; the flat price would give {flat:,.2f}.",
            )
        if remedies or flat_remedies:
            left = f"{self._money(remedies)} in calls, curtailment and breaches"
            yield "", f"They leave {left}; the flat price would leave {flat_remedies:,.2f}."
        if claimed is not None:
            yield "", f"The rational model claims {claimed:,.2f}, with ties falling our way."

    def _limits(self) -> Iterator[Item]:
        customers, reduction_kw = self._totals(
            "capacity_limits", "count(DISTINCT meter_id), sum(reduction_kw)"
        )
        if customers:
            yield "Limits", f"{reduction_kw * self._hours:,.1f} kWh from {counted(customers, 'customer')}."
        (curtailed_kw,) = self._totals("set_points", "sum(curtailed_kw)")
        if curtailed_kw:
            yield "Solar", f"{curtailed_kw * self._hours:,.0f} kWh curtailed."

    def _calls(self) -> str:
        calls = self._rows("calls")
        if calls.is_empty():
            return "None."
        starts = pl.col("interval_start")
        events = (
            calls.group_by("event_id")
            .agg(first=starts.min(), end=starts.max() + self._hours * HOUR)
            .select("first", "end")
            .unique()
            .sort("first", "end")
        )
        spans = [f"{self._clock(first)}-{self._clock(end)}" for first, end in events.iter_rows()]
        asked_kwh = float(calls["requested_kw"].sum()) * self._hours
        asked = f"{asked_kwh:,.0f} kWh from {counted(calls['meter_id'].n_unique(), 'customer')}"
        return f"{asked}: {', '.join(spans[:4])}{' and more' if spans[4:] else ''}."

    def _unscheduled_calls(self) -> Iterator[Item]:
        rows = self._rows("event_targets").filter(pl.col("source").is_in(["breach", "operator"]))
        called_kwh = rows["called_kw"].to_numpy() * self._hours
        if round(called_kwh.sum()):
            day, rules = self.site.calendar.day(self.day), read_publication(self.view, self.day).settings.pay
            pay = called_kwh @ pay_by_level(day, rules).max(axis=0)[intervals_of(rows, day)] / 1000
            left_out = f"The cost leaves out {called_kwh.sum():,.0f} kWh called for breaches or the operator"
            yield "", f"{left_out}: up to {self._money(pay)} in pay, if delivered as asked."

    def _grid(self) -> Iterator[Item]:
        rows = self._rows("breaches")
        if rows.is_empty():
            described = self.view.frame("FROM lines LIMIT 1").height
            yield (
                "Grid",
                "Every limit holds at the accepted risk." if described else "No feeder is described.",
            )
            return
        excess = pl.col("expected_excess")
        worst = rows.sort(excess <= 0, "unit", -excess, "element", "interval_start").row(0, named=True)
        place = "{kind} at {element} on {feeder}, ".format(**worst) + self._clock(worst["interval_start"])
        at_risk, broken = (each["interval_start"].n_unique() for each in (rows, rows.filter(excess > 0)))
        if broken:
            yield "Grid", f"BREACH expected in {counted(broken, 'interval')}: {ADVICE[worst['kind']]}."
            yield "", f"Worst: {place}, by {worst['expected_excess']:.3g} {worst['unit']}."
        else:
            yield (
                "Grid",
                f"The forecast keeps every limit, but {counted(at_risk, 'interval')} with too little margin.",
            )
            yield "", f"Closest: {place}."

    def _solver_trouble(self) -> Iterator[Item]:
        see = "See [solver] and [grid]." if self._rows("grid_outcomes").height else "See [solver]."
        for run in (
            self._rows("solver_runs")
            .filter(pl.col("solved_as_of") == pl.col("solved_as_of").min())
            .iter_rows(named=True)
        ):
            if run["status"] == "fallback":
                yield "FALLBACK", f"No {run['model']} was found, so the safe one went out. {see}"
            elif run["status"] == "stopped_early":
                gap = (
                    ""
                    if run["bound"] is None
                    else f", within {self._money(abs(run['objective'] - run['bound']))} of the best"
                )
                yield "Solver", f"The {run['model']} stopped early{gap}. {see}"

    def _warnings(self, *stages: Stage) -> Iterator[Item]:
        assets = [step.name for stage in stages for step in GRAPH.stages[stage]]
        unsaid = pl.col("asset").is_in(assets) & ~pl.col("name").is_in(SAID_OTHERWISE)
        for message in self._rows("warnings").filter(unsaid)["message"]:
            yield "Warning", message

    def _rows(self, table: str) -> pl.DataFrame:
        return self.view.frame(f"FROM {table} WHERE day = $day ORDER BY ALL", day=self.day)

    def _totals(self, table: str, aggregates: str) -> tuple[Any, ...]:
        return self.view.frame(f"SELECT {aggregates} FROM {table} WHERE day = $day", day=self.day).row(0)

    @property
    def _hours(self) -> float:
        return self.site.calendar.day(self.day).interval_hours

    def _title(self, lead: str) -> str:
        return f"{lead} {self.day:%A} {self.day}{' (simulated data)' if self.site.settings.simulated else ''}"

    def _money(self, amount: float) -> str:
        return f"{amount:,.2f} {self.site.settings.currency}"

    def _clock(self, moment: datetime) -> str:
        return f"{self.site.calendar.local(moment):%H:%M}"


def _baseline_error(deliveries: pl.DataFrame) -> Iterator[Item]:
    miss_kwh = deliveries["baseline_kwh"].abs() * deliveries["placebo_error"]
    if miss_kwh.count():
        usual = f"On quiet days such baselines miss by {miss_kwh.sum():,.0f} kWh on average"
        yield "", f"{usual}; one day can miss by several times that."
    if untried := miss_kwh.null_count():
        yield "", f"The error of {counted(untried, 'baseline')} is unknown, for lack of quiet days."


def _lines(title: str, items: Iterable[Item]) -> Iterator[str]:
    yield title
    yield from (f"  {label:<10}{text}" for label, text in items)
