"""The `report` command, and the reports that other commands leave behind."""

from typing import TYPE_CHECKING, Annotated

import typer

from flexday.cli.console import complain, say
from flexday.cli.options import HERE, WorkspaceDir, open_site, parse_day

if TYPE_CHECKING:
    from flexday.steps.site import Site


def report(
    directory: WorkspaceDir = HERE,
    day: Annotated[
        str | None, typer.Option("--day", metavar="DAY", help="Only this day, as a page that stands alone.")
    ] = None,
) -> None:
    """Write the HTML reports of the published days under reports/."""
    site, asked = open_site(directory), None if day is None else parse_day(day, "--day")

    from flexday.steps.agenda import read_agenda
    from flexday.steps.report.folder import refresh_reports, write_report

    if shown := asked or max(read_agenda(site).finished("plan"), default=None):
        say(f"Report    {write_report(site, shown)}")
    else:
        say("No day is published yet; flexday run plans one when it has the data.")
    if not asked:
        say(f"All days  {refresh_reports(site, most=None)[-1]}")


def renew_reports(site: "Site") -> None:
    """A plan is out by now, so whatever keeps its report from being written is only said."""
    try:
        from flexday.steps.report.folder import refresh_reports

        refresh_reports(site)
    except Exception as error:
        complain(f"The report was not written ({error}). The plan stands; flexday report tries again.")


COMMANDS = (report,)
