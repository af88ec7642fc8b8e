"""The phases of the MPC that write: publishing a decision, verifying the feeders, and recording the step."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from flexday.assets.planning.breaches import verify_feeders
from flexday.flows.horizon import from_now_on
from flexday.flows.nowcast import Nowcast
from flexday.flows.records import Decision, MpcStep, PublishedFiles, Verification
from flexday.pipeline.asset import Check
from flexday.pipeline.context import DayContext
from flexday.pipeline.materialize import check, write
from flexday.pipeline.outbox import fill_outbox, publication_row
from flexday.queries.publications import OUTBOX_FILES, read_outbox_rows, read_publication


def publish(context: DayContext, decision: Decision, checks: Sequence[Check] = ()) -> PublishedFiles:
    """Store a decision in one checked transaction, with a new version of the outbox files that it changes."""
    affected = [name for name, file in OUTBOX_FILES.items() if file.table in decision.tables]
    with context.site.warehouse.transaction() as transaction:
        view = context.view_in(transaction)
        before = read_outbox_rows(view, context.date, affected)
        write(transaction, context, decision.tables)
        check(transaction, context, checks)
        after = read_outbox_rows(view, context.date, affected)
        if not (files := [name for name in affected if not after[name].equals(before[name])]):
            return PublishedFiles([])
        version = read_publication(view, context.date).versions + 1
        write(
            transaction,
            context,
            {"publications": publication_row(context.settings, version, "revised", files)},
        )
    fill_outbox(context.site)
    return PublishedFiles(files, version)


def verify(context: DayContext, nowcast: Nowcast) -> Verification:
    """Check the feeders' limits again for the intervals to come, under all that is now in force."""
    if not (tables := verify_feeders(context, nowcast)):
        return Verification(None)
    with context.reading() as view:
        tables = from_now_on(view, tables)
    with context.site.warehouse.transaction() as transaction:
        write(transaction, context, tables)
    starts = tables["breaches"]["interval_start"]
    return Verification(starts.filter(starts > context.moment).n_unique())


def record(context: DayContext, step: MpcStep, seconds: float) -> MpcStep:
    """Log the step in MLflow and store its row, after which it counts as taken."""
    figures = ("prices_changed", "gain", "reading_age_hours", "outturn_age_hours", "missed_steps")
    run_id = context.site.tracker.log_run(
        "controller",
        f"{context.calendar.local(context.moment):%Y-%m-%d %H:%M}",
        {"day": context.date, "step_at": context.moment, **dict(context.settings.intraday)},
        {**{name: getattr(step, name) for name in figures}, "seconds": seconds},
        {"outcome": step.outcome, "recourse": step.recourse, "published": step.published},
    )
    step = replace(step, mlflow_run_id=run_id)
    with context.site.warehouse.transaction() as transaction:
        write(transaction, context, {"controller_steps": pl.DataFrame([vars(step)])})
    return step
