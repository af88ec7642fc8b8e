"""Readings, prices and production on a day's intervals."""

from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
import polars as pl

from flexday.arrays import Flags, Floats, filled
from flexday.calendar import Day
from flexday.warehouse.grids import resampled, to_grid
from flexday.warehouse.store import View


@dataclass(frozen=True)
class Metered:
    meter_ids: pl.Series
    load_kw: Floats
    """[meter, interval] Net load; NaN where a reading is missing, or is a meter's code for a fault."""
    estimated: Floats
    """[meter, interval] The share of the interval that was not measured."""


def read_metered(view: View, day: Day, meter_ids: pl.Series | None = None) -> Metered:
    """The readings of these meters, or of all that have any on the day."""
    values = {
        "load_kw": "if(quality = 'implausible', 'NaN', import_kwh - export_kwh) * 60 / interval_minutes",
        "estimated": "(quality <> 'measured')::INT",
    }
    if meter_ids is None:
        rows = resampled(view, day, "readings", "meter_id", values)
        meter_ids = rows["meter_id"].unique().sort()
    else:
        view.connection.register("wanted", meter_ids.cast(pl.String).to_frame().to_arrow())
        rows = resampled(view, day, "readings", "meter_id", values, "meter_id IN (FROM wanted)")
        view.connection.unregister("wanted")
    return Metered(
        meter_ids, to_grid(rows, "load_kw", meter_ids, day), to_grid(rows, "estimated", meter_ids, day, 0)
    )


def read_until(view: View, first: date, last: date) -> datetime | None:
    """The end of the newest reading on these days."""
    newest: datetime | None = view.frame(
        """SELECT max(interval_start + to_minutes(interval_minutes)) FROM readings
           WHERE day BETWEEN $first AND $last""",
        first=first,
        last=last,
    ).item()
    return newest


def read_prices(view: View, day: Day, market: str = "day_ahead") -> Floats:
    """[interval] NaN where there is no price."""
    rows = resampled(view, day, "prices", "market", {"price_per_mwh": "price_per_mwh"})
    return np.asarray(to_grid(rows, "price_per_mwh", pl.Series("market", [market]), day)[0])


def read_temperature(view: View, day: Day) -> Floats:
    """[interval] As measured, or else as forecast; NaN where there is neither."""
    rows = resampled(view, day, "weather", "series", {"temperature_c": "temperature_c"})
    return filled(*to_grid(rows, "temperature_c", pl.Series("series", ["actual", "forecast"]), day))


@dataclass(frozen=True)
class Plants:
    rows: pl.DataFrame
    """The `plants` table."""
    forecast_kw: Floats
    """[plant, interval] Zero where there is no forecast."""
    actual_kw: Floats
    """[plant, interval] NaN where it is not known."""

    def of_kind(self, kind: str) -> Flags:
        return (self.rows["kind"] == kind).to_numpy()

    @property
    def rating_kva(self) -> Floats:
        return self.rows["rating_kva"].to_numpy()


def read_plants(view: View, day: Day) -> Plants:
    plants = view.frame("FROM plants ORDER BY plant_id")
    rows = resampled(view, day, "production", "plant_id, series", {"power_kw": "power_kw"})
    forecast_kw, actual_kw = (
        to_grid(rows.filter(series=series), "power_kw", plants["plant_id"], day)
        for series in ("forecast", "actual")
    )
    return Plants(
        plants, np.clip(np.nan_to_num(forecast_kw), 0, plants["rating_kva"].to_numpy()[:, None]), actual_kw
    )
