"""The `flexday` command."""

import gc
import signal
import sys
from collections.abc import Callable

import typer

from flexday.cli import backtest, daily, events, ingest, market, offers, pricing, query, report, serve, setup
from flexday.cli.console import complain
from flexday.errors import FlexdayError, reason_of

app = typer.Typer(
    help="Run a demand-response programme every day: learn, plan, steer, settle.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
COMMANDS: tuple[Callable[..., None], ...] = (
    setup.demo,
    setup.init,
    ingest.inspect,
    ingest.ingest,
    daily.run,
    daily.intraday,
    serve.serve,
    query.status,
    query.sql,
    query.backup,
    *report.COMMANDS,
    *backtest.COMMANDS,
    *events.COMMANDS,
    *offers.COMMANDS,
    *pricing.COMMANDS,
    *market.COMMANDS,
)
for command in COMMANDS:
    app.command()(command)


def main() -> None:
    # By default the collector takes a seventh of the time that importing the libraries does.
    gc.set_threshold(50_000, 20, 100)
    # Leaving by an exception lets transactions roll back and Prefect's server stop.
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    try:
        app()
    except Exception as error:
        if (reason := reason_of(error)) is None:
            raise
        complain(reason)
        sys.exit(error.exit_code if isinstance(error, FlexdayError) else 1)
