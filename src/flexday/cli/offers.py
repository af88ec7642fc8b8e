"""The commands about customers' offers: `flexibility`, `bid-curve` and `contracts`."""

from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from flexday.cli.console import complain, progress, say
from flexday.cli.options import HERE, RowFormat, WorkspaceDir, open_site
from flexday.cli.rows import show_rows
from flexday.errors import InputError

if TYPE_CHECKING:
    import polars as pl

    from flexday.settings import Settings

Meter = Annotated[str, typer.Argument(metavar="METER", help="A customer in the capacity programme.")]
PlannedDay = Annotated[
    datetime | None,
    typer.Option(formats=["%Y-%m-%d"], metavar="DAY", help="A planned day; by default the last."),
]


def flexibility(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The summed load of each category over time.")],
    confidence: Annotated[
        float | None, typer.Option(help="Between 0 and 1; by default offers.confidence.")
    ] = None,
    rebound: Annotated[
        Literal["daily", "strict"],
        typer.Option(help="Load comes back within the day, or the category's hours."),
    ] = "daily",
    first: Annotated[
        datetime | None,
        typer.Option("--from", formats=["%Y-%m-%d"], metavar="DAY", help="The first day of history to use."),
    ] = None,
    last: Annotated[
        datetime | None, typer.Option("--to", formats=["%Y-%m-%d"], metavar="DAY", help="The last.")
    ] = None,
    price_days: Annotated[
        int, typer.Option(min=1, max=50_000, help="The random price days to sweep.")
    ] = 5000,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="By default the workspace's.")] = None,
    form: RowFormat = "table",
    directory: WorkspaceDir = HERE,
) -> None:
    """Show how much less or more load can be promised in each hour. Needs no workspace."""
    from flexday.ingest.category_history import read_category_history
    from flexday.pipeline.workers import Workers
    from flexday.reporting.firm_flexibility import sweep_summary
    from flexday.solvers.offers.firm import sweep
    from flexday.solvers.offers.firm.system_study import consumers_of, hourly_rows, sweep_all

    settings = _settings(directory, timezone)
    flat_per_mwh, rules = settings.tariff.flat_per_mwh, settings.offers
    confidence = rules.confidence if confidence is None else confidence
    study = sweep.SweepSettings(
        sweep.price_days(price_days, flat_per_mwh), flat_per_mwh, confidence, rebound, rules.quantile
    )
    history, warnings = read_category_history(file, settings.timezone)
    for warning in warnings:
        complain(f"Warning: {warning}")
    consumers = consumers_of(history, settings, first and first.date(), last and last.date())
    with progress("Sweeping prices") as advance:
        result = sweep_all(consumers, study, advance, Workers(settings).map)
    notes = sweep_summary(consumers, study, result, settings.currency)
    _show(hourly_rows(consumers, study, result), notes, form, settings)


def bid_curve(
    meter: Meter,
    day: PlannedDay = None,
    limits_kw: Annotated[
        list[float] | None,
        typer.Option("--limit", metavar="KW", help="A further limit to price; may be repeated."),
    ] = None,
    window_minutes: Annotated[
        int | None,
        typer.Option(
            min=1, max=1440, help="The time over which a limit is averaged; by default an interval."
        ),
    ] = None,
    form: RowFormat = "table",
    directory: WorkspaceDir = HERE,
) -> None:
    """Show what each limit at the meter would cost a household, beside answering prices directly."""
    from flexday.reporting.capacity import bid_curve_report

    site = open_site(directory)
    report = bid_curve_report(site, meter, day and day.date(), limits_kw or [], window_minutes)
    _show(report.rows, report.notes, form, site.settings)


def contracts(
    meter: Meter, day: PlannedDay = None, form: RowFormat = "table", directory: WorkspaceDir = HERE
) -> None:
    """Show the contract that suits each step of a household's capacity, and the fees."""
    from flexday.reporting.capacity import contracts_report

    site = open_site(directory)
    report = contracts_report(site, meter, day and day.date())
    _show(report.rows, report.notes, form, site.settings)


def _settings(directory: Path, timezone: str | None) -> "Settings":
    """The workspace's settings if there is a workspace, and otherwise the defaults."""
    from flexday.settings import check_settings
    from flexday.workspace import SETTINGS_FILE, Workspace

    if directory != HERE or (directory / SETTINGS_FILE).is_file():
        own = Workspace.open(directory).settings
        return check_settings(own.model_dump() | {"timezone": timezone or own.timezone})
    if timezone is None:
        raise InputError(
            "Say whose hours these are with --timezone, such as Europe/Copenhagen, or name a workspace."
        )
    return check_settings({"timezone": timezone})


def _show(rows: "pl.DataFrame", notes: list[str], form: str, settings: "Settings") -> None:
    """Beside CSV or JSON the notes go to stderr, so that the output stays one document."""
    show_rows(rows, form, settings.calendar)
    (say if form == "table" else complain)("\n".join(["", *notes] if form == "table" else notes))


COMMANDS: tuple[Callable[..., None], ...] = (flexibility, bid_curve, contracts)
