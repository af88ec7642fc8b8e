"""A simulated site of any size on the eve of an ordinary day, with as many days behind it as are wanted."""

import time
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import polars as pl

from flexday.assets.catalogue import GRAPH
from flexday.calendar import DAY, days_between
from flexday.ingest.inbox import ingest_inbox
from flexday.ingest.storage.hashes import SETTLED_SECONDS
from flexday.operations import demo
from flexday.pipeline.context import SiteResources
from flexday.pipeline.materialize import materialize
from flexday.settings import check_settings
from flexday.simulate.devices import devices_of
from flexday.simulate.town import Town
from flexday.warehouse.schema import DAY as DAY_COLUMN
from flexday.warehouse.tables import STAGES
from flexday.workspace import Workspace
from tests.sites import run_due, send

FEEDER_METERS = 1000
COLD = 0.25
"""As at the end of the demo's cold spell, so that every feeder is at its voltage limit in the evening."""
FIRST, SETTLED, READ, PLANNED = (date(2025, 1, day) for day in (20, 28, 29, 31))
"""The measured day learns and settles READ, and plans PLANNED."""
SETTINGS = demo.SETTINGS | {"timezone": "UTC"}
WHILE_BUILDING = {"market": {"value_information": False}, "solver": {"time_limit_seconds": 180}}
"""So that a busy machine still makes a plan with calls. The measured day has the defaults."""
DAYS_AT_ONCE = 10
TRAININGS = ("classifiers", "forecasters", "trust_models")


@dataclass(frozen=True)
class Region:
    """Towns of different seeds under one sky. Their feeders are the demo's, strengthened to their size."""

    meters: int
    feeder_meters: int = FEEDER_METERS

    @cached_property
    def towns(self):
        return [Town(self.feeder_meters, seed) for seed in range(self.meters // self.feeder_meters)]

    def rows(self, of_town):
        """The towns' rows together, with the town's number before each name."""
        parts = []
        for town in self.towns:
            names = pl.col("^(meter_id|plant_id|device_id|feeder)$")
            numbered = pl.when(names != "").then(f"{town.seed:03}-" + names).otherwise(names).name.keep()
            parts.append(of_town(town).with_columns(numbered))
        return pl.concat(parts)

    def send_site(self, workspace):
        days = [workspace.settings.calendar.day(day) for day in days_between(FIRST, PLANNED)]
        first, strength = self.towns[0], self.feeder_meters / Town().size
        stronger = pl.col("r_ohm", "x_ohm") / strength, pl.col("max_amps") * strength
        production = pl.concat(map(first.production, days))
        for kind, rows in {
            "feeders": self.rows(lambda town: town.lines.with_columns(*stronger)),
            "customers": self.rows(lambda town: town.customers),
            "plants": self.rows(lambda town: town.plants),
            "devices": self.rows(devices_of),
            "production": self.rows(lambda town: production),
            "prices": pl.concat(map(first.prices, days)),
            "weather": pl.concat(first.weather(day, COLD) for day in days),
        }.items():
            send(workspace, kind, f"simulated_{kind}", rows)

    def send_readings(self, workspace, on):
        day = workspace.settings.calendar.day(on)
        rows = self.rows(lambda town: town.readings(day, town.load_kw(day, COLD)))
        send(workspace, "meters", f"simulated_{on}", rows)


def build(region, folder):
    """Nine days are really learned, and the last is planned and settled. READ gets a copy of its plan."""
    workspace = Workspace.create(folder, SETTINGS)
    site = SiteResources(Workspace(workspace.root, check_settings(SETTINGS | WHILE_BUILDING)))
    region.send_site(workspace)
    for day in days_between(FIRST, SETTLED):
        region.send_readings(workspace, day)
    assert not ingest_inbox(workspace, site.warehouse).refused
    run_due(site, SETTLED, SETTLED)
    with site.warehouse.transaction() as transaction:
        _copy_days(transaction, {READ: SETTLED}, "Plan", "Runs")
        for asset in GRAPH.daily.values():
            if asset.stage == "plan":
                transaction.mark_done(asset.name, READ)
        # The measured day is then the dearest of a week, on which every model is trained.
        for table in TRAININGS:
            transaction.connection.execute(f"DELETE FROM history.{table}")


def deepen(site, days):
    """Copy stored rows back in time, until READ is the last of so many days.

    Readings and classes come from the same weekday, and plans and settlements from the one settled day.
    """
    earlier, inbox = days_between(READ - (days - 1) * DAY, FIRST - DAY), site.workspace.inbox / "meters"
    same_weekday = {day: FIRST + (day - FIRST).days % 7 * DAY for day in earlier}
    for day, source in same_weekday.items():
        (inbox / f"simulated_{day}.csv").hardlink_to(inbox / f"simulated_{source}.csv")
    with site.warehouse.in_use():
        for first in range(0, len(earlier), DAYS_AT_ONCE):
            stretch = earlier[first : first + DAYS_AT_ONCE]
            with site.warehouse.transaction() as transaction:
                _copy_days(transaction, {day: same_weekday[day] for day in stretch}, "Input", "Learn")
                _copy_days(transaction, dict.fromkeys(stretch, SETTLED), "Plan", "Settle", "Runs")
                transaction.connection.execute(
                    "INSERT INTO partitions SELECT *, ? FROM unnest(?) AS assets, unnest(?) AS days",
                    [transaction.revision, list(GRAPH.daily), stretch],
                )
        for name in ("remuneration", "statements"):  # This closes the earlier months.
            materialize(site, GRAPH, GRAPH.daily[name], SETTLED)
    time.sleep(SETTLED_SECONDS)  # Files that have only just come are hashed on every run.
    ingest_inbox(site.workspace, site.warehouse)
    site.warehouse.refresh_snapshot()
    # As after yesterday's run, a spare copy is left that lacks a whole day.
    with site.warehouse.transaction() as transaction:
        transaction.connection.execute(
            "INSERT INTO changes SELECT DISTINCT ?, table_name, day FROM changes WHERE day = ?",
            [transaction.revision, SETTLED],
        )
        for name in GRAPH.daily:
            transaction.mark_done(name, SETTLED)
    site.warehouse.refresh_snapshot()


def _copy_days(transaction, sources, *stages):
    for table in (table for stage in stages for table in STAGES[stage] if DAY_COLUMN in table.key):
        moved = " UNION ALL ".join(_moved_day(table, source, day) for day, source in sources.items())
        transaction.connection.execute(f"INSERT INTO history.{table.name} BY NAME {moved}")
        transaction.connection.execute(
            "INSERT INTO changes SELECT 1, ?, unnest(?)", [table.name, list(sources)]
        )


def _moved_day(table, source, target):
    back = (source - target).days
    columns = ", ".join(f"{_moved(column, source, back)} AS {column.name}" for column in table.columns)
    return f"""SELECT {columns}, known_at - to_days({back}) AS known_at, 1 AS revision
               FROM history.{table.name} AS stored WHERE stored.day = '{source}' AND replaced_at IS NULL"""


def _moved(column, source, back):
    if column.type in ("DATE", "TIMESTAMPTZ"):
        return f"({column.name} - to_days({back}))::{column.type}"
    if column.name in ("event_id", "reference"):
        return f"replace({column.name}, '{source}', '{source - back * DAY}')"
    if column.type == "DOUBLE[]" and column.name in ("error_kw", "error_kvar", "pv_kw", "wind_kw"):
        # The same errors on every day would leave the schedule only one scenario.
        return f"[error * sqrt(2) * cos({back}) FOR error IN {column.name}]"
    return column.name
