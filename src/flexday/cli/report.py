"""The `report` command."""

from typing import Annotated

import typer

from flexday.cli.console import progress, say
from flexday.cli.options import HERE, WorkspaceDir, open_site, parse_day


def report(
    directory: WorkspaceDir = HERE,
    day: Annotated[
        str | None, typer.Option("--day", metavar="DAY", help="Only this day, as a page that stands alone.")
    ] = None,
) -> None:
    """Write the HTML reports of the published days under reports/."""
    site, asked = open_site(directory), None if day is None else parse_day(day, "--day")

    from flexday.assets.catalogue import GRAPH
    from flexday.operations.reports import refresh_reports, write_report
    from flexday.pipeline.due import read_backlog

    if report_day := asked or max(read_backlog(site, GRAPH).finished("plan"), default=None):
        say(f"Report    {write_report(site, report_day)}")
    else:
        say("No day is published yet; flexday run plans one when it has the data.")
    if not asked:
        with progress("Writing") as advance:
            index = refresh_reports(site, None, advance)[-1]
        say(f"All days  {index}")


COMMANDS = (report,)
