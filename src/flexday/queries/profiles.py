"""A day's readings as screened load profiles."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from flexday.calendar import Day
from flexday.profiles.screening import screen
from flexday.queries.timeseries import MeteredLoad, read_metered, read_metered_days
from flexday.settings.profiles import Profiles
from flexday.warehouse.store import View


def read_day_profiles(view: View, day: Day, rules: Profiles) -> pl.DataFrame:
    """The day's rows of `profiles`, made from its readings."""
    return _profile_rows(read_metered(view, day), day, rules)


def read_profiles_by_day(view: View, days: Sequence[Day], rules: Profiles) -> list[pl.DataFrame]:
    """`read_day_profiles` for each of some consecutive days, from one query."""
    return [
        _profile_rows(metered, day, rules)
        for metered, day in zip(read_metered_days(view, days), days, strict=True)
    ]


def _profile_rows(metered: MeteredLoad, day: Day, rules: Profiles) -> pl.DataFrame:
    status = screen(metered.load_kw, metered.estimated.mean(axis=1), rules.implausible_ratio)
    return metered.meter_ids.to_frame().with_columns(
        day=pl.lit(day.date),
        status=pl.Series(status, dtype=pl.String),
        peak_kw=np.nan_to_num(np.abs(metered.load_kw)).max(axis=1),
        load_kw=pl.Series(day.to_clock(metered.load_kw), dtype=pl.List(pl.Float64)),
    )
