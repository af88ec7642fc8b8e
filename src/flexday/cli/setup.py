"""The commands that make a workspace: `init` and `demo`."""

from pathlib import Path
from typing import Annotated

import typer

from flexday.cli import daily
from flexday.cli.console import complain, say
from flexday.cli.options import HERE, WorkspaceDir
from flexday.cli.report import report
from flexday.errors import InputError

Folder = Annotated[Path | None, typer.Argument(metavar="[DIR]", help="The folder to make it in.")]


def init(
    timezone: Annotated[
        str, typer.Option(metavar="ZONE", help="The site's time zone, such as Europe/Zurich.")
    ],
    folder: Folder = None,
    directory: WorkspaceDir = HERE,
) -> None:
    """Make an empty workspace with commented settings."""
    from flexday.workspace import Workspace

    root = directory / (folder or "")
    Workspace.create(root, {"timezone": timezone})
    say(f"Made the workspace {root}. Check the currency, the interval and [tariff] in flexday.toml,")
    say("put files in inbox/meters and inbox/prices, then: flexday run")


def demo(folder: Folder = None, directory: WorkspaceDir = HERE) -> None:
    """Make a simulated town's workspace (by default flexday-demo) and run every stage on it."""
    from flexday.assets.catalogue import GRAPH
    from flexday.operations.after_run import exclusive_run
    from flexday.operations.demo import open_demo, send_files, steered_moments
    from flexday.operations.ingestion import load_inbox
    from flexday.operations.status import latest_summaries
    from flexday.operations.status_text import summary_lines
    from flexday.pipeline.due import read_backlog
    from flexday.simulate.town import Town

    root = directory / (folder or ("flexday-demo" if directory == HERE else ""))
    site, town = open_demo(root), Town()
    say(f"A simulated town of {town.size} homes and shops on the IEEE 37-node feeder, in {root}.")
    for last in send_files(site, town):
        with exclusive_run(site, complain):
            for refused in load_inbox(site).refused:
                raise InputError(refused.message)
            say(f"The town has sent its readings up to {last}. {daily.run_with_bar(site)}")
    daily.run_steps(site, steered_moments(site))
    say("\n".join(["", *summary_lines(latest_summaries(read_backlog(site, GRAPH)), site.settings), ""]))
    report(root)
    say(f'Look around: flexday serve -w {root}, or flexday sql -w {root} "FROM deliveries LIMIT 5"')
