"""Scratch copies of a workspace, and the changes that a replay makes to them."""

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
from flexday.warehouse import scratch, tables
from flexday.workspace import Workspace

_WRITTEN_BY: dict[Stage, tuple[str, ...]] = {
    "learn": ("Learn",),
    "plan": ("Plan", "Runs"),
    "settle": ("Settle",),
}


@contextmanager
def scratch_space(live: SiteResources) -> Iterator[Path]:
    """A folder that one backtest at a time may use. Anything that a killed backtest left is removed first."""
    with live.lock("backtest"):
        shutil.rmtree(live.workspace.state("backtest"))
        folder = live.workspace.state("backtest")
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def copy_of(site: SiteResources, settings: Settings, space: Path) -> Iterator[SiteResources]:
    """A copy of the site's warehouse and trained models under these settings, removed after the block."""
    # MLflow keeps its connections by path, so no path is used twice.
    copy = SiteResources(Workspace(Path(mkdtemp(dir=space)), settings))
    site.warehouse.copy_to(copy.workspace.state())
    copy_folders(site.workspace.root, copy.workspace.root, ".state/mlflow")
    with copy.warehouse.in_use():
        yield copy
    shutil.rmtree(copy.workspace.root, ignore_errors=True)


def undo_stage(copy: SiteResources, stage: Stage, first: date) -> None:
    """Make it as if the stage had never run for this day or a later one."""
    assets = [asset.name for asset in GRAPH.stages[stage]]
    written = [table for name in _WRITTEN_BY[stage] for table in tables.STAGES[name]]
    with copy.warehouse.transaction() as transaction:
        scratch.delete_partitions(transaction, assets, written, first)


def unenrol_customers(copy: SiteResources) -> None:
    with copy.warehouse.transaction() as transaction:
        scratch.clear_programmes(transaction)


def reveal_production(copy: SiteResources, day: Day, plants: pl.DataFrame, output_kw: Floats) -> None:
    """Replace the day's production forecasts with the [plant, interval] actual output."""
    rows = to_rows(plants.select("plant_id"), day, power_kw=output_kw).with_columns(
        day=day.date,
        series=pl.lit("forecast"),
        interval_minutes=day.interval_minutes,
        known_at=copy.calendar.planned(day.date),
    )
    with copy.warehouse.transaction() as transaction:
        scratch.replace_production_forecast(transaction, day.date, rows)


def shift_readings(copy: SiteResources, day: Day, meter_ids: pl.Series, moved_kw: Floats) -> None:
    """Add [meter, interval] load to every version of the day's readings, whatever their length."""
    moved = np.asarray(moved_kw.any(axis=1))
    meter_ids, moved_kw = meter_ids.filter(moved), moved_kw[moved]
    with copy.warehouse.as_of() as view:
        rows = scratch.locate_readings(view, day, meter_ids)
    meter, before_kw = positions(rows["meter_id"], meter_ids), moved_kw.cumsum(axis=1) - moved_kw

    def cumulative_kwh(minutes: pl.Series) -> Floats:
        place = (minutes.to_numpy() / day.interval_minutes).clip(0, len(day))
        cells = meter, np.minimum(place.astype(int), len(day) - 1)
        return np.asarray((before_kw[cells] + (place - cells[1]) * moved_kw[cells]) * day.interval_hours)

    added = rows.select("id").with_columns(
        kwh=cumulative_kwh(rows["end_minute"]) - cumulative_kwh(rows["start_minute"])
    )
    with copy.warehouse.transaction() as transaction:
        scratch.add_to_readings(transaction, day.date, added)
