"""The site as the schedule sees it: one load, its plants, and the feeder limits behind them."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from flexday.arrays import Floats, sum_by
from flexday.steps.outlook import Outlook, read_by_meter, read_outlook
from flexday.steps.site import Task
from flexday.warehouse.store import View

SITE_SERIES = ("load_kw", "pv_kw", "wind_kw", "imbalance_per_mwh")
"""The order of the series in an array. The imbalance price's forecast is the day-ahead price."""


@dataclass(frozen=True)
class Local:
    outlook: Outlook | None
    """None on a day with no meters, when the site is left out."""
    load_kw: Floats
    """[meter, interval] Under the tariff."""

    @property
    def forecast(self) -> Floats:
        """[series, interval]"""
        if not self.outlook:
            return np.zeros((len(SITE_SERIES), self.load_kw.shape[1]))
        return self.series(self.outlook.plants.forecast_kw, self.outlook.wholesale_per_mwh)

    def series(self, plant_kw: Floats, price_per_mwh: Floats) -> Floats:
        return np.vstack([self.load_kw.sum(axis=0), self._by_kind(plant_kw), price_per_mwh])

    def possible(self, days: Floats) -> Floats:
        """[day, series, interval] With the plants between nothing and their ratings or set points."""
        most_kw: Floats | float = 0.0
        if self.outlook:
            plants, unlimited_kw = self.outlook.plants, self.outlook.forecast.plants.forecast_kw
            limited = plants.forecast_kw < unlimited_kw
            most_kw = self._by_kind(np.where(limited, plants.forecast_kw, plants.rating_kva[:, None]))
        return np.concatenate([days[:, :1], np.clip(days[:, 1:3], 0, most_kw), days[:, 3:]], axis=1)

    def _by_kind(self, values: Floats) -> Floats:
        assert self.outlook
        return sum_by(self.outlook.plants.of_kind("wind").astype(np.int64), values, 2)


def read_local(task: Task, view: View) -> Local:
    if view.frame("FROM roster WHERE day = $day LIMIT 1", day=task.date).is_empty():
        return Local(None, np.zeros((0, len(task.day))))
    outlook = read_outlook(task, view)
    return Local(outlook, read_by_meter(task, view, "planned_load", "load_kw", outlook.roster))


def first_of_group(rows: pl.DataFrame, *columns: str) -> pl.Series:
    """The position of the first row that has the same values as each."""
    return rows.with_row_index().select(pl.col("index").min().over(columns).cast(pl.Int64)).to_series()
