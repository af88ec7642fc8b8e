"""The figures of a day's plan, as it stands after any intraday revision."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import polars as pl

from flexday.calendar import HOUR
from flexday.queries.day_view import DayView
from flexday.queries.publications import read_publication
from flexday.queries.summaries.feeders import FeederSummary, read_feeder_summary
from flexday.queries.summaries.schedule import Period, ScheduleSummary, read_schedule_summary
from flexday.queries.summaries.warnings import CheckWarning
from flexday.reshape import intervals_of
from flexday.settlement.pay import pay_by_level


@dataclass(frozen=True)
class TariffSummary:
    count: int
    """There is one tariff for each feeder and class."""
    lowest_per_mwh: float
    highest_per_mwh: float
    shifted_kwh: float


@dataclass(frozen=True)
class ProfitSummary:
    """The sums over all feeders of `tariff_profits`."""

    profit: Decimal
    flat_profit: Decimal
    remedy_cost: Decimal | None
    flat_remedy_cost: Decimal | None
    claimed_profit: Decimal | None

    @property
    def remedy_saving(self) -> Decimal:
        """How much less the corrective actions cost under the tariffs than under the flat price."""
        return (self.flat_remedy_cost or Decimal(0)) - (self.remedy_cost or 0)


@dataclass(frozen=True)
class CallSummary:
    customers: int
    requested_kwh: float
    periods: tuple[Period, ...]


@dataclass(frozen=True)
class UnscheduledCalls:
    """Calls for feeder limits or for the grid operator, whose pay is not in the schedule's cost."""

    called_kwh: float
    highest_pay: float
    """If all is delivered, and at the best-paid level."""


@dataclass(frozen=True)
class CapacityLimitSummary:
    customers: int
    reduction_kwh: float


@dataclass(frozen=True)
class ProgrammeSummary:
    """What the plan asks of customers and PV plants, and what that leaves on the feeders."""

    tariffs: TariffSummary | None
    profit: ProfitSummary | None
    calls: CallSummary | None
    unscheduled_calls: UnscheduledCalls | None
    limits: CapacityLimitSummary | None
    curtailed_pv_kwh: float
    feeders: FeederSummary


@dataclass(frozen=True)
class UnfinishedSolve:
    """A day-ahead solve that stopped early, or that found nothing so that its fallback was published."""

    model: str
    fell_back: bool
    gap: float | None
    """The distance in money between the objective and its bound, where both are known."""


@dataclass(frozen=True)
class PlanSummary:
    day: date
    programme: ProgrammeSummary | None
    """None for a grid that has no customers."""
    schedule: ScheduleSummary
    unfinished_solves: tuple[UnfinishedSolve, ...]
    has_grid_scenarios: bool
    warnings: tuple[CheckWarning, ...]


def read_plan_summary(view: DayView, warnings: tuple[CheckWarning, ...]) -> PlanSummary:
    """The caller gives the warnings, since only the asset graph knows which belong to planning."""
    return PlanSummary(
        day=view.date,
        programme=_read_programme(view) if view.has_rows("roster") else None,
        schedule=read_schedule_summary(view),
        unfinished_solves=_read_unfinished_solves(view),
        has_grid_scenarios=view.has_rows("grid_outcomes"),
        warnings=warnings,
    )


def _read_programme(view: DayView) -> ProgrammeSummary:
    ((curtailed_kw,),) = view.fetch(
        "SELECT coalesce(sum(curtailed_kw), 0) FROM set_points WHERE day = $day", day=view.date
    )
    return ProgrammeSummary(
        tariffs=_read_tariffs(view),
        profit=_read_profit(view),
        calls=_read_calls(view),
        unscheduled_calls=_read_unscheduled_calls(view),
        limits=_read_limits(view),
        curtailed_pv_kwh=curtailed_kw * view.day.interval_hours,
        feeders=read_feeder_summary(view),
    )


def _read_tariffs(view: DayView) -> TariffSummary | None:
    ((count, lowest, highest, shifted_kw),) = view.fetch(
        """SELECT count(DISTINCT (feeder, class_id)), min(price_per_mwh), max(price_per_mwh),
                  (SELECT sum(greatest(shift_kw, 0)) FROM planned_load WHERE day = $day)
           FROM tariffs WHERE day = $day""",
        day=view.date,
    )
    return TariffSummary(count, lowest, highest, shifted_kw * view.day.interval_hours) if count else None


def _read_profit(view: DayView) -> ProfitSummary | None:
    rows = view.fetch(
        """SELECT sum(profit), sum(flat_profit), sum(remedy_cost), sum(flat_remedy_cost), sum(claimed_profit)
           FROM tariff_profits WHERE day = $day HAVING count(*) > 0""",
        day=view.date,
    )
    return ProfitSummary(*rows[0]) if rows else None


def _read_calls(view: DayView) -> CallSummary | None:
    calls, hours, starts = view.rows("calls"), view.day.interval_hours, pl.col("interval_start")
    if calls.is_empty():
        return None
    events = calls.group_by("event_id").agg(start=starts.min(), end=starts.max() + hours * HOUR)
    return CallSummary(
        customers=calls["meter_id"].n_unique(),
        requested_kwh=float(calls["requested_kw"].sum()) * hours,
        periods=tuple(sorted(set(events.select("start", "end").iter_rows()))),
    )


def _read_unscheduled_calls(view: DayView) -> UnscheduledCalls | None:
    targets = view.rows("event_targets").filter(pl.col("source").is_in(["breach", "operator"]))
    called_kwh = targets["called_kw"].to_numpy() * view.day.interval_hours
    if not round(called_kwh.sum()):
        return None
    pay_per_mwh = pay_by_level(view.day, read_publication(view, view.date).settings.pay).max(axis=0)
    pay = called_kwh @ pay_per_mwh[intervals_of(targets, view.day)] / 1000
    return UnscheduledCalls(float(called_kwh.sum()), float(pay))


def _read_limits(view: DayView) -> CapacityLimitSummary | None:
    ((customers, reduction_kw),) = view.fetch(
        "SELECT count(DISTINCT meter_id), sum(reduction_kw) FROM capacity_limits WHERE day = $day",
        day=view.date,
    )
    return CapacityLimitSummary(customers, reduction_kw * view.day.interval_hours) if customers else None


def _read_unfinished_solves(view: DayView) -> tuple[UnfinishedSolve, ...]:
    rows = view.fetch(
        """SELECT model, status = 'fallback', abs(objective - bound) FROM solver_runs WHERE day = $day
           QUALIFY solved_as_of = min(solved_as_of) OVER () AND status IN ('fallback', 'stopped_early')
           ORDER BY model, feeder""",
        day=view.date,
    )
    return tuple(UnfinishedSolve(*row) for row in rows)
