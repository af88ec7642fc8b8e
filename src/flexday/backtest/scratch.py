"""Copies of a workspace's state, and the changes to them that no live warehouse would allow."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from tempfile import mkdtemp

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.assets.catalogue import GRAPH
from flexday.calendar import Day
from flexday.operations.backup import copy_folders
from flexday.pipeline.asset import Stage
from flexday.pipeline.context import SiteResources
from flexday.reshape import positions, to_rows
from flexday.settings import Settings
from flexday.warehouse import tables
from flexday.warehouse.tables.inputs import PRODUCTION
from flexday.workspace import Workspace

_WRITTEN_BY: dict[Stage, tuple[str, ...]] = {
    "learn": ("Learn",),
    "plan": ("Plan", "Runs"),
    "settle": ("Settle",),
}


@contextmanager
def scratch_space(live: SiteResources) -> Iterator[Path]:
    """A folder for one backtest at a time. What a killed one left there goes first."""
    with live.lock("backtest"):
        shutil.rmtree(live.workspace.state("backtest"))
        folder = live.workspace.state("backtest")
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def copy_of(site: SiteResources, settings: Settings, space: Path) -> Iterator[SiteResources]:
    """The site's warehouse and trained models under these settings, until the block ends."""
    # MLflow keeps its connections by path, so no path is used twice.
    copy = SiteResources(Workspace(Path(mkdtemp(dir=space)), settings))
    site.warehouse.copy_to(copy.workspace.state())
    copy_folders(site.workspace.root, copy.workspace.root, ".state/mlflow")
    with copy.warehouse.in_use():
        yield copy
    shutil.rmtree(copy.workspace.root, ignore_errors=True)


def forget(copy: SiteResources, stage: Stage, first: date) -> None:
    """Make it as if the stage had never run for this day or a later one."""
    with copy.warehouse.transaction() as transaction:
        for table in (table for name in _WRITTEN_BY[stage] for table in tables.STAGES[name]):
            transaction.connection.execute(f"DELETE FROM history.{table.name} WHERE day >= ?", [first])
        transaction.connection.execute(
            "DELETE FROM partitions WHERE day >= ? AND asset IN ?",
            [first, [s.name for s in GRAPH.stages[stage]]],
        )


def enrol_nobody(copy: SiteResources) -> None:
    with copy.warehouse.transaction() as transaction:
        transaction.connection.execute("UPDATE history.customers SET programme = 'none'")


def foretell_plants(copy: SiteResources, day: Day, plants: pl.DataFrame, output_kw: Floats) -> None:
    """Put the [plant, interval] outturn in the place of the day's forecasts."""
    rows = to_rows(plants.select("plant_id"), day, power_kw=output_kw).with_columns(
        day=day.date,
        series=pl.lit("forecast"),
        interval_minutes=day.interval_minutes,
        known_at=copy.calendar.planned(day.date),
    )
    with copy.warehouse.transaction() as transaction:
        transaction.connection.execute(
            "DELETE FROM history.production WHERE day = ? AND series = 'forecast'", [day.date]
        )
        transaction.merge(PRODUCTION, rows)


def move_readings(copy: SiteResources, day: Day, meter_ids: pl.Series, moved_kw: Floats) -> None:
    """Add [meter, interval] load to every version of the day's readings, whatever their length."""
    moved = np.asarray(moved_kw.any(axis=1))
    meter_ids, moved_kw = meter_ids.filter(moved), moved_kw[moved]
    with copy.warehouse.as_of() as view:
        rows = view.frame(
            """SELECT rowid AS id, meter_id, (epoch(interval_start) - $start) / 60 AS since,
                      since + interval_minutes AS until
               FROM history.readings WHERE day = $day AND meter_id IN (SELECT unnest($meters::VARCHAR[]))""",
            start=day.start.timestamp(),
            day=day.date,
            meters=meter_ids.to_list(),
        )
    meter, before_kw = positions(rows["meter_id"], meter_ids), moved_kw.cumsum(axis=1) - moved_kw

    def so_far_kwh(minutes: pl.Series) -> Floats:
        place = (minutes.to_numpy() / day.interval_minutes).clip(0, len(day))
        cells = meter, np.minimum(place.astype(int), len(day) - 1)
        return np.asarray((before_kw[cells] + (place - cells[1]) * moved_kw[cells]) * day.interval_hours)

    added = rows.select("id").with_columns(kwh=so_far_kwh(rows["until"]) - so_far_kwh(rows["since"]))
    with copy.warehouse.transaction() as transaction:
        transaction.connection.register("added", added.to_arrow())
        transaction.connection.execute(
            """UPDATE history.readings SET import_kwh = greatest(import_kwh - export_kwh + kwh, 0),
                                           export_kwh = greatest(export_kwh - import_kwh - kwh, 0)
               FROM added WHERE day = ? AND readings.rowid = id""",
            [day.date],
        )
