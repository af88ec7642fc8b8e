"""A day's readings as screened load profiles."""

import numpy as np
import polars as pl

from flexday.calendar import Day
from flexday.profiles.screening import screen
from flexday.queries.timeseries import read_metered
from flexday.settings.profiles import Profiles
from flexday.warehouse.store import View


def read_day_profiles(view: View, day: Day, rules: Profiles) -> pl.DataFrame:
    metered = read_metered(view, day)
    return metered.meter_ids.to_frame().with_columns(
        day=pl.lit(day.date),
        status=pl.Series(
            screen(metered.load_kw, metered.estimated.mean(axis=1), rules.implausible_ratio), dtype=pl.String
        ),
        peak_kw=np.nan_to_num(np.abs(metered.load_kw)).max(axis=1),
        load_kw=pl.Series(day.to_clock(metered.load_kw), dtype=pl.List(pl.Float64)),
    )
