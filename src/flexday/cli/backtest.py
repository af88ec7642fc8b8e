"""The `backtest` command."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer

from flexday.cli.console import complain, progress, say
from flexday.cli.options import HERE, RowFormat, WorkspaceDir, parse_day
from flexday.cli.rows import show_rows
from flexday.cli.stopping import prompt_stop
from flexday.errors import InputError

if TYPE_CHECKING:
    from flexday.backtest.comparison import Comparison

MOST_RESPONSE = 10


@prompt_stop()
def backtest(
    first: Annotated[
        str | None,
        typer.Option("--from", metavar="DAY", help="The first day; by default, seven are replayed."),
    ] = None,
    last: Annotated[
        str | None, typer.Option("--to", metavar="DAY", help="The last day; by default, the last one read.")
    ] = None,
    variants: Annotated[
        list[str] | None,
        typer.Option(
            "--variant",
            metavar="CHANGES",
            help="Other settings to try: a TOML file, or changes like "
            "tariff.elasticity=0.1,events.max_hours=2. May be repeated.",
        ),
    ] = None,
    response: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            help="Simulate customers who answer this share of what the settings assume, such as 1 or 0.5. "
            "Without it, the load is as metered.",
        ),
    ] = None,
    form: RowFormat = "table",
    directory: WorkspaceDir = HERE,
) -> None:
    """Replay a period beside the flat tariff, a deterministic plan and perfect foresight."""
    from flexday.backtest.variants import read_variants
    from flexday.workspace import Workspace

    workspace = Workspace.open(directory)
    since, until = (
        None if text is None else parse_day(text, option)
        for text, option in ((first, "--from"), (last, "--to"))
    )
    if since and until and since > until:
        raise InputError(f"--from {since} is after --to {until}.")
    if response is not None and not 0 <= response <= MOST_RESPONSE:
        raise InputError(
            f"--response takes a share from 0 to {MOST_RESPONSE}, such as 0.5, not {response:g}."
        )
    chosen = read_variants(workspace.settings, variants or ())

    from flexday.backtest.recording import EXPERIMENT, log_runs, write_page
    from flexday.backtest.run import run_backtest
    from flexday.pipeline.context import SiteResources

    site = SiteResources(workspace)
    with progress("Replaying") as on_progress:
        on_progress("waiting for any other backtest", 0, 1)
        comparison = run_backtest(site, chosen, since, until, response, on_progress)

    show_comparison(comparison, form)
    page = write_page(site, comparison)
    log_runs(site, comparison)
    (say if form == "table" else complain)(f"Page: {page}\nMLflow experiment: {EXPERIMENT}")


def show_comparison(comparison: "Comparison", form: str) -> None:
    """Print the totals. With CSV or JSON the notes go to stderr, so that stdout stays one document."""
    import polars as pl

    from flexday.backtest.comparison import METRICS
    from flexday.backtest.summary import heading, notice

    notes = "\n".join([heading(comparison), notice(comparison), *comparison.caveats])
    if form != "table":
        complain(notes)
        show_rows(comparison.totals, form, comparison.settings.calendar)
        return
    say(notes)
    for title, rows in comparison.tables().items():
        say(f"\n{title}")
        aligned = rows.cast({name: pl.Decimal(18, METRICS[name][1]) for name in rows.columns[1:]})
        show_rows(aligned, form, comparison.settings.calendar)
    say()


COMMANDS: tuple[Callable[..., None], ...] = (backtest,)
