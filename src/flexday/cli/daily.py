"""The commands that do the day's work: `run` and `intraday`."""

import os
from collections.abc import Sequence
from datetime import UTC, date, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from flexday.cli.console import complain, progress, say
from flexday.cli.ingest import read_inbox
from flexday.cli.options import HERE, WorkspaceDir
from flexday.errors import InputError

if TYPE_CHECKING:
    from flexday.steps.pricing.steer import Steered
    from flexday.steps.site import Site

SITE_KINDS = ("customers", "feeders", "plants", "devices", "events", "grid")
"""A plan is final, so none is made while a file that describes the site or its duties is refused."""


def run(
    directory: WorkspaceDir = HERE,
    first: Annotated[str | None, typer.Option("--from", metavar="DAY", help="The first day to plan.")] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="DAY", help="The last day to plan.")] = None,
) -> None:
    """Ingest, then learn, plan and settle every day that is due."""
    from flexday.workspace import Workspace

    workspace = Workspace.open(directory)
    since, until = (
        parse_day(first, "--from") if first else date.min,
        parse_day(last, "--to") if last else date.max,
    )
    if since > until:
        raise InputError(f"--from {since} is after --to {until}.")

    from flexday.steps.agenda import read_agenda
    from flexday.steps.site import Site
    from flexday.steps.status import latest_briefings, waiting_lines

    site = Site(workspace)
    refused = read_inbox(workspace, site.warehouse).refused
    if any(file.kind in SITE_KINDS for file in refused):
        wrap_up(site)
        raise typer.Exit(InputError.exit_code)
    say(run_due(site, since, until))
    agenda = read_agenda(site)
    for line in (*waiting_lines(agenda, datetime.now(UTC)), *latest_briefings(agenda, until)):
        say(line)
    if refused:
        raise typer.Exit(InputError.exit_code)


def run_due(site: "Site", first: date = date.min, last: date = date.max) -> str:
    """Do what is due under a progress bar, and return a sentence about it."""
    from filelock import Timeout

    from flexday.steps.agenda import days_of, read_agenda
    from flexday.steps.status import DONE, record_failure
    from flexday.steps.storing import finish_pending
    from flexday.words import counted

    lock = site.lock("run")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        complain("Waiting for another run in this workspace to end.")
        lock.acquire()
    try:
        finish_pending(site)
        if due := read_agenda(site).due(datetime.now(UTC), first, last):
            with progress("Running") as advance:
                from flexday.assets.running import run_work

                run_work(site, due, advance)
        record_failure(site, None)
    except Exception as error:
        record_failure(site, str(error) or type(error).__name__)
        raise
    finally:
        lock.release()
        wrap_up(site)

    days = {label: days_of(stage, due) for stage, label in DONE.items()}
    done = ", ".join(f"{label} {counted(len(each), 'day')}" for label, each in days.items() if each)
    return f"{done.capitalize()}." if done else "Nothing was due."


def intraday(
    directory: WorkspaceDir = HERE,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="Take one step, as of this local time.")
    ] = None,
    day: Annotated[
        str | None, typer.Option("--day", metavar="DAY", help="Take a step at every interval.")
    ] = None,
) -> None:
    """Revise the rest of a planned day on the newest data."""
    from flexday.workspace import Workspace

    workspace = Workspace.open(directory)
    calendar = workspace.settings.calendar
    if (at is None) == (day is None):
        raise InputError("Give either --at TIME or --day DAY.")
    moments = [calendar.parse(at)] if at is not None else calendar.day(parse_day(day or "", "--day")).starts
    calendar.require_steerable(moments, datetime.now(UTC))

    from flexday.steps.site import Site

    run_steps(Site(workspace), moments)


def run_steps(site: "Site", moments: Sequence[datetime]) -> None:
    """Take controller steps within one day under a progress bar, and say what they did."""
    from flexday.flows.service import use_workspace
    from flexday.steps.briefing import Briefing
    from flexday.steps.publication import published

    day = site.calendar.date_of(moments[0])
    with site.warehouse.as_of() as view:
        published(view, day)
    use_workspace(site.workspace)
    steps: list[Steered] = []
    with progress("Steering") as advance:
        advance("starting Prefect", 0, len(moments))
        from flexday.flows.controller import run_controller

        def on_step(step: "Steered") -> None:
            steps.append(step)
            advance(f"{site.calendar.local(step.step_at):%H:%M} {step.outcome}", len(steps), len(moments))

        try:
            run_controller(site.workspace, moments, on_step)
        finally:
            wrap_up(site)
    with site.warehouse.as_of() as view:
        lines = list(Briefing(site, view, day).steering(steps))
    say("\n".join(lines))


def wrap_up(site: "Site") -> None:
    """Bring other systems up to date. One that cannot be reached holds up nothing."""
    from flexday.steps.agenda import read_agenda
    from flexday.steps.health import WEBHOOK, notify, problems
    from flexday.steps.signals import send_signals

    now = datetime.now(UTC)
    if trouble := send_signals(site, now):
        complain(trouble)
    if os.environ.get(WEBHOOK) and (trouble := notify(site, problems(read_agenda(site), now))):
        complain(trouble)
    site.warehouse.refresh_snapshot()


def parse_day(text: str, option: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise InputError(f"{option} takes a day like 2025-01-31, not '{text}'.") from None
