"""The `schedule` and `demo-grid` commands."""

from collections.abc import Callable
from typing import Annotated

import typer

from flexday.cli import daily
from flexday.cli.console import say
from flexday.cli.options import HERE, WorkspaceDir, open_site, parse_day
from flexday.cli.setup import Folder


def schedule(
    day: Annotated[str, typer.Argument(metavar="DAY", help="A planned day.")],
    directory: WorkspaceDir = HERE,
) -> None:
    """Show a day's schedule and, once wind or load has been measured, what balancing it would have cost."""
    from flexday.queries.publications import read_publication
    from flexday.queries.summaries.schedule import read_schedule_summary
    from flexday.reporting.summaries import summarise_hindsight
    from flexday.reporting.terminal import schedule_lines

    site, date = open_site(directory), parse_day(day, "DAY")
    with site.context(date).reading() as view:
        publication, summary = read_publication(view, date), read_schedule_summary(view)
    hindsight = summarise_hindsight(site.context(date, settings=publication.settings))
    say("\n".join(schedule_lines(date, summary, hindsight, site.settings)))


def demo_grid(folder: Folder = None, directory: WorkspaceDir = HERE) -> None:
    """Make a workspace with the six-bus example grid (by default flexday-grid) and schedule its two days."""
    from flexday.operations.six_bus import six_bus_workspace

    root = directory / (folder or ("flexday-grid" if directory == HERE else ""))
    six_bus_workspace(root)
    say(f"Six buses, three units, a wind farm and three aggregators, in {root / 'inbox' / 'grid'}.")
    daily.run(root)
    say(f'Look around: flexday schedule 2025-01-15 -w {root}, or flexday sql -w {root} "FROM bus_prices"')


COMMANDS: tuple[Callable[..., None], ...] = (schedule, demo_grid)
