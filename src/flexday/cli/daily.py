"""The commands that do the day's work: `run` and `intraday`."""

from collections.abc import Sequence
from datetime import UTC, date, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from flexday.cli.console import complain, progress, say
from flexday.cli.ingest import read_inbox
from flexday.cli.options import HERE, WorkspaceDir, parse_day
from flexday.cli.stopping import prompt_stop
from flexday.errors import InputError

if TYPE_CHECKING:
    from flexday.flows.records import MpcStep
    from flexday.pipeline.context import SiteResources


@prompt_stop()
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

    from flexday.assets.catalogue import GRAPH
    from flexday.operations.after_run import exclusive_run
    from flexday.operations.daily_run import may_plan
    from flexday.operations.failures import recording_failure
    from flexday.operations.status import latest_summaries, missing_inputs
    from flexday.operations.status_text import missing_input_lines, summary_lines
    from flexday.pipeline.context import SiteResources
    from flexday.pipeline.due import read_backlog
    from flexday.reporting.pages.assembly import INDEX

    site = SiteResources(workspace)
    with exclusive_run(site, complain), recording_failure(site, "run"):
        ingested = read_inbox(site)
        if may_plan(ingested):
            say(run_with_bar(site, since, until))
    if may_plan(ingested):
        backlog = read_backlog(site, GRAPH)
        for line in (
            *missing_input_lines(missing_inputs(backlog, datetime.now(UTC))),
            *summary_lines(latest_summaries(backlog, until), site.settings),
        ):
            say(line)
        if backlog.finished("plan") and (index := workspace.reports / INDEX).exists():
            say(f"Report    {directory / index.relative_to(workspace.root)}")
    if ingested.refused:
        raise typer.Exit(InputError.exit_code)


def run_with_bar(site: "SiteResources", first: date = date.min, last: date = date.max) -> str:
    from flexday.operations.daily_run import run_due

    with progress("Running") as advance:
        return run_due(site, first, last, advance, complain)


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

    from flexday.pipeline.context import SiteResources

    run_steps(SiteResources(workspace), moments)


def run_steps(site: "SiteResources", moments: Sequence[datetime]) -> None:
    """Take controller steps within one day under a progress bar, and say what they did."""
    from flexday.operations.after_run import running_hooks
    from flexday.operations.failures import recording_failure
    from flexday.operations.prefect_server import use_workspace
    from flexday.operations.retention import require_detail
    from flexday.queries.publications import read_publication
    from flexday.reporting.summaries import summarise_steering
    from flexday.reporting.terminal import steering_lines

    day = site.calendar.date_of(moments[0])
    with site.warehouse.as_of() as view:
        read_publication(view, day)
    require_detail(site, day)
    if trouble := use_workspace(site.workspace):
        complain(trouble)
    steps: list[MpcStep] = []
    with progress("Steering") as advance:
        advance("starting Prefect", 0, len(moments))
        from flexday.flows.controller import run_controller

        def on_step(step: "MpcStep") -> None:
            steps.append(step)
            advance(f"{site.calendar.local(step.step_at):%H:%M} {step.outcome}", len(steps), len(moments))

        with running_hooks(site, complain), recording_failure(site, "controller step"):
            run_controller(site.workspace, moments, on_step)
    with site.context(day).reading() as view:
        lines = steering_lines(summarise_steering(view, steps), site.settings)
    say("\n".join(lines))
