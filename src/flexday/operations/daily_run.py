"""Running all that is due. Dagster is slow to import, so it is imported only once there is work."""

from collections.abc import Callable
from datetime import UTC, date, datetime

from flexday.assets.catalogue import GRAPH
from flexday.ingest.inbox import IngestReport
from flexday.ingest.kinds import KINDS
from flexday.messages import counted
from flexday.operations.retention import remove_old
from flexday.operations.status import DONE
from flexday.pipeline.context import SiteResources
from flexday.pipeline.due import days_of, read_backlog
from flexday.pipeline.materialize import export_pending
from flexday.progress import Progress

CATCH_UP_DAYS = 14
"""A backlog of more days than this is worked off in one Dagster run."""
LONG_BACKFILL_DAYS = 100


def may_plan(ingested: IngestReport) -> bool:
    """Whether planning may go ahead. It may not while a file that describes the site is refused.

    A published plan is final, so it must not rest on a description that is known to be incomplete.
    """
    return not any(file.kind in KINDS and KINDS[file.kind].describes_site for file in ingested.refused)


def run_due(
    site: SiteResources,
    first: date,
    last: date,
    progress: Progress,
    warn: Callable[[str], None] = lambda line: None,
) -> str:
    """Learn, plan and settle what is due, and return a sentence about it. The caller holds the run lock."""
    export_pending(site, GRAPH)
    if due := read_backlog(site, GRAPH).due(datetime.now(UTC), first, last):
        from flexday.pipeline.dagster_runs import run_batches, run_catch_up

        if len(to_plan := days_of("plan", due)) > LONG_BACKFILL_DAYS:
            warn(f"Planning {len(to_plan):,} days from {to_plan[0]}. For fewer, give --from DAY.")
        if len({day for batch in due for day in batch.days}) > CATCH_UP_DAYS:
            run_catch_up(site, GRAPH, due, first, last, progress)
        else:
            run_batches(site, GRAPH, due, progress)
    remove_old(site)
    days = {label: days_of(stage, due) for stage, label in DONE.items()}
    done = ", ".join(f"{label} {counted(len(each), 'day')}" for label, each in days.items() if each)
    return f"{done.capitalize()}." if done else "Nothing was due."


def run_unattended(site: SiteResources, now: datetime, progress: Progress = lambda *_: None) -> str:
    """`run_due` for the schedule and the sensor.

    Tomorrow is planned only from its planning time on, since more inputs may come until then. Past days are
    planned only until the site is live, which it is once a plan has gone out in time. A day that a live site
    misses gets no plan afterwards, or customers would be billed and rated on prices and calls that they never
    had.
    """
    live, today = site.workspace.state("serve") / "live", site.calendar.date_of(now)
    first = today if live.exists() else min(read_backlog(site, GRAPH).finished("plan"), default=date.min)
    done = run_due(site, first, site.calendar.last_to_plan(now), progress)
    if max(read_backlog(site, GRAPH).finished("plan"), default=date.min) >= today:
        live.touch()
    return done
