"""Small simulated workspaces, and the command line as a user meets it."""

import contextlib
import hashlib
import io
import signal
import sys
from dataclasses import dataclass
from datetime import UTC, date, datetime
from itertools import product
from unittest.mock import patch

import polars as pl

from flexday.assets.catalogue import GRAPH
from flexday.calendar import DAY, days_between
from flexday.cli.main import main
from flexday.pipeline.context import DayContext
from flexday.pipeline.due import read_backlog
from flexday.pipeline.materialize import check, materialize, write
from flexday.simulate.town import Town
from flexday.warehouse.snapshot import open_snapshot, query_snapshot
from flexday.warehouse.tables import STAGES
from flexday.workspace import Workspace

TOWN = Town(size=60)
FIRST, FIRST_PLAN, LAST = date(2025, 1, 20), date(2025, 1, 28), date(2025, 1, 31)
SETTINGS = {"timezone": "Europe/Brussels", "tariff": {"elasticity": 0.2}, "feeder": {"min_voltage_pu": 0.975}}
SCALE = 8
"""Each customer draws for this many, so that few are needed to load the feeder."""
SUBSCRIBERS = TOWN.customers.filter(programme="capacity")["meter_id"].to_list()


@dataclass
class CommandResult:
    code: int
    out: str
    err: str


def flexday(*arguments, expect=0, reported=True):
    out, err, on_terminate = io.StringIO(), io.StringIO(), signal.getsignal(signal.SIGTERM)
    with (
        patch.object(sys, "argv", ["flexday", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as leaving:
            result = CommandResult(leaving.code, out.getvalue(), err.getvalue())
    signal.signal(signal.SIGTERM, on_terminate)
    assert result.code == expect, result
    assert ("report was not written" not in result.err) == reported, result
    return result


def send(workspace, kind, name, rows):
    rows.write_csv(workspace.inbox / kind / f"{name}.csv", datetime_format="%Y-%m-%dT%H:%M:%SZ")


def readings(workspace, *days):
    cut = [workspace.settings.calendar.day(day) for day in days]
    return pl.concat(TOWN.readings(day, SCALE * TOWN.load_kw(day)) for day in cut)


def bare_site(folder, priced_days, **settings):
    """A workspace with prices, and nothing else yet."""
    workspace = Workspace.create(folder, SETTINGS | settings)
    send(
        workspace,
        "prices",
        "prices",
        pl.concat(TOWN.prices(workspace.settings.calendar.day(day)) for day in priced_days),
    )
    return workspace


def full_site(folder, priced_days=None, **settings):
    """A workspace with every kind of file but readings."""
    priced_days = priced_days or days_between(FIRST, LAST + DAY)
    workspace = bare_site(folder, priced_days, **settings)
    production = pl.concat(TOWN.production(workspace.settings.calendar.day(day)) for day in priced_days)
    for kind, rows in (
        ("feeders", TOWN.lines),
        ("customers", TOWN.customers),
        ("plants", TOWN.plants),
        ("production", production),
    ):
        send(workspace, kind, kind, rows)
    return workspace


def sql(workspace, query):
    return query_snapshot(workspace, query)


def tables(workspace, *stages, where="true"):
    """The rows in force, less what differs from run to run."""
    names = [table.name for stage in stages or ("Learn", "Plan", "Settle", "Runs") for table in STAGES[stage]]
    with open_snapshot(workspace) as snapshot:
        found = {name: snapshot.sql(f"FROM {name} WHERE {where} ORDER BY ALL").pl() for name in names}
    return {name: rows.drop("seconds", "mlflow_run_id", strict=False) for name, rows in found.items()}


def assert_same(first, second):
    assert [name for name in first if not first[name].equals(second[name])] == []


def outbox(workspace):
    paths = sorted(path for path in workspace.outbox.rglob("*") if path.is_file())
    return {
        path.relative_to(workspace.outbox).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in paths
    }


def context_of(site, stage, day, settings=None):
    moment = site.calendar.planned(day) if stage == "plan" else site.calendar.learned(day)
    return DayContext(site, site.calendar.day(day), moment, settings or site.settings)


def context_at(site, day, moment, **sections):
    """The context of a day as of any moment. `sections` replace settings."""
    return DayContext(site, site.calendar.day(day), moment, site.settings.model_copy(update=sections))


def store(context, tables, checks=()):
    """Write the tables, and return the warnings of the checks."""
    with context.site.warehouse.transaction() as transaction:
        write(transaction, context, tables)
        return check(transaction, context, checks)


def execute(site, statement):
    with site.warehouse.transaction() as transaction:
        transaction.connection.execute(statement)


def run_due(site, first=date.min, last=date.max):
    """Materialize the partitions that `flexday run` would, without Dagster."""
    with site.warehouse.in_use():
        for batch in read_backlog(site, GRAPH).due(datetime.now(UTC), first, last):
            for name, day in product(batch.assets, batch.days):
                materialize(site, GRAPH, GRAPH.daily[name], day)


def run_assets(site, day, *names, **sections):
    """Compute and store assets, even where their partition is final. `sections` replace settings."""
    settings = site.settings.model_copy(update=sections)
    with site.warehouse.in_use():
        for asset in map(GRAPH.daily.get, names):
            context = context_of(site, asset.stage, day, settings)
            rows = asset.compute(context).tables
            with site.warehouse.transaction() as transaction:
                write(transaction, context, {name: rows.get(name, pl.DataFrame()) for name in asset.writes})


def live(site, query):
    with site.warehouse.as_of() as view:
        return view.frame(query)
