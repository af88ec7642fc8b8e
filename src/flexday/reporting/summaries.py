"""A day's plan, settlement, steering and hindsight, each as a frozen record of figures.

`queries/summaries/` reads the figures. This module adds what only the assets and the controller know.
`terminal.py` and `pages/headlines.py` render the records.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

import polars as pl

from flexday.assets.catalogue import GRAPH
from flexday.assets.planning.calls import TARGETS_MET
from flexday.flows.records import MpcStep
from flexday.flows.recourse import in_hindsight
from flexday.pipeline.asset import Stage
from flexday.pipeline.context import DayContext
from flexday.queries.day_view import DayView
from flexday.queries.schedule_tables import balancing, power_rows
from flexday.queries.summaries.feeders import FeederSummary, read_feeder_summary
from flexday.queries.summaries.plan import PlanSummary, read_plan_summary
from flexday.queries.summaries.schedule import BusImbalance, bus_imbalances
from flexday.queries.summaries.settlement import SettlementSummary, read_settlement_summary
from flexday.queries.summaries.warnings import CheckWarning, read_warnings

CHECKS_WITH_OWN_FIGURES = ("limits_hold", "load_served", "most_meters_usable")
"""A summary leaves out these checks' warnings, since it holds the figures that they are about."""


@dataclass(frozen=True)
class PriceRevision:
    step_at: datetime
    prices_changed: int
    gain: float
    """The expected gain in profit less breach costs."""


@dataclass(frozen=True)
class SteeringSummary:
    """What some steps of the intraday controller changed."""

    day: date
    steps_taken: int
    """Zero if the controller had already been at or past every moment that was asked for."""
    last_asked_at: datetime
    revisions: tuple[PriceRevision, ...]
    files_sent: tuple[str, ...]
    """The outbox files, other than prices, that got a new version."""
    last_fallback_at: datetime | None
    """The last step at which the solver found no dispatch."""
    missed_targets: tuple[str, ...]
    """The findings of the check `targets_met`, as things now stand."""
    reading_age_hours: float | None
    """The age of the newest reading at the last step; None if there was no recent one."""
    feeders: FeederSummary | None
    """None for a grid that has no customers."""
    already_settled: bool


@dataclass(frozen=True)
class HindsightSummary:
    """The best real-time dispatch of a day, given its day-ahead schedule and all that was measured."""

    cost: float
    on_grid: bool
    balancing_kwh: dict[str, float]
    """The energy used to balance the day, in either direction, by kind."""
    imbalances: tuple[BusImbalance, ...]


def summarise_plan(view: DayView) -> PlanSummary:
    return read_plan_summary(view, _warnings_of(view, "plan"))


def summarise_settlement(view: DayView) -> SettlementSummary:
    return read_settlement_summary(view, _warnings_of(view, "learn", "settle"))


def summarise_steering(view: DayView, steps: Sequence[MpcStep]) -> SteeringSummary:
    taken = [step for step in steps if step.outcome != "skipped"]
    return SteeringSummary(
        day=view.date,
        steps_taken=len(taken),
        last_asked_at=steps[-1].step_at,
        revisions=tuple(
            PriceRevision(step.step_at, step.prices_changed, step.gain)
            for step in taken
            if step.outcome == "revised"
        ),
        files_sent=tuple(sorted({name for step in taken for name in step.published.split()} - {"prices"})),
        last_fallback_at=max((step.step_at for step in taken if step.recourse == "fallback"), default=None),
        missed_targets=tuple(TARGETS_MET.faults(view)),
        reading_age_hours=taken[-1].reading_age_hours if taken else None,
        feeders=read_feeder_summary(view) if view.has_rows("roster") else None,
        already_settled=view.has_rows("bills"),
    )


def summarise_hindsight(context: DayContext) -> HindsightSummary | None:
    """Solve the schedule's second stage on the measured day. None while nothing has been measured."""
    if not (solved := in_hindsight(context)):
        return None
    case, schedule = solved
    rows = power_rows(balancing(case, schedule.plan.real_time), context.day)
    energy_kwh = rows.group_by("kind").agg(pl.col("power_kw").abs().sum() * context.day.interval_hours)
    return HindsightSummary(
        cost=float(schedule.scenario_cost[0]),
        on_grid=case.on_grid,
        balancing_kwh=dict(energy_kwh.sort("kind").iter_rows()),
        imbalances=bus_imbalances(rows, context.day) if case.on_grid else (),
    )


def _warnings_of(view: DayView, *stages: Stage) -> tuple[CheckWarning, ...]:
    assets = {asset.name for stage in stages for asset in GRAPH.stages[stage]}
    return tuple(
        warning
        for warning in read_warnings(view)
        if warning.asset in assets and warning.check not in CHECKS_WITH_OWN_FIGURES
    )
