"""Doing all that is due. Dagster is slow to import, so that waits until there is work."""

from collections.abc import Callable
from datetime import UTC, date, datetime

from flexday.ingest.inbox import IngestReport
from flexday.steps.agenda import days_of, read_agenda
from flexday.steps.retention import remove_old
from flexday.steps.site import Site
from flexday.steps.status import DONE
from flexday.steps.storing import finish_pending
from flexday.words import counted

Progress = Callable[[str, int, int], None]

SITE_KINDS = ("customers", "feeders", "plants", "devices", "events", "grid")


def may_plan(ingested: IngestReport) -> bool:
    """A plan is final, so none is made while a file that describes the site or its duties is refused."""
    return not any(file.kind in SITE_KINDS for file in ingested.refused)


def run_due(site: Site, first: date, last: date, progress: Progress) -> str:
    """Returns a sentence about what was done. The caller has the workspace's turn."""
    finish_pending(site)
    if due := read_agenda(site).due(datetime.now(UTC), first, last):
        from flexday.assets.running import run_work

        run_work(site, due, progress)
    remove_old(site)
    days = {label: days_of(stage, due) for stage, label in DONE.items()}
    done = ", ".join(f"{label} {counted(len(each), 'day')}" for label, each in days.items() if each)
    return f"{done.capitalize()}." if done else "Nothing was due."


def run_unattended(site: Site, now: datetime) -> str:
    """Tomorrow waits for its hour, since more may come until then. The past is planned only for a trial.

    Once a plan has gone out in time, the site is live. A day that it then misses gets no plan afterwards, or
    customers would be billed and rated on prices and calls that they never had.
    """
    live, today = site.workspace.state("serve") / "live", site.calendar.date_of(now)
    first = today if live.exists() else min(read_agenda(site).finished("plan"), default=date.min)
    done = run_due(site, first, site.calendar.last_to_plan(now), lambda *_: None)
    if max(read_agenda(site).finished("plan"), default=date.min) >= today:
        live.touch()
    return done
