"""The inputs of the load forecast: usual load on past days, and the model in use."""

import json
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from flexday.arrays import Floats, Ints
from flexday.calendar import DAY, days_between
from flexday.profiles.features import DEFAULT_WEIGHTS, Weights
from flexday.profiles.forecast import forecast_load
from flexday.profiles.history import ForecastDay, LoadHistory
from flexday.queries.day_view import DayView
from flexday.queries.load_history import PastProfiles, read_forecast_day, read_load_history
from flexday.queries.profiles import read_day_profiles
from flexday.queries.tariffs import read_price_response_kw
from flexday.reshape import to_grid
from flexday.warehouse.store import View

DEFAULT_MODEL = "default"


@dataclass(frozen=True)
class ForecastBasis:
    """Everything that the load forecast of one day is computed from."""

    history: LoadHistory
    target: ForecastDay
    categories: Ints
    """[meter]"""
    slots: Ints
    model: str
    weights: Weights

    def forecast_kw(self) -> Floats:
        """[meter, interval] The forecast load before any response to prices or calls."""
        return forecast_load(self.history, self.target, self.categories, self.weights)[:, self.slots].round(6)


def read_forecast_basis(view: DayView, roster: pl.DataFrame) -> ForecastBasis:
    """The history of the roster's meters, the day to forecast and the forecaster in use."""
    categories = roster["category"].rank("dense").to_numpy().astype(np.int64)
    history, target = read_usual_history(view, roster).forecast_history, read_forecast_day(view)
    return ForecastBasis(
        history, target, categories, view.day.slots, *read_forecaster_in_use(view, view.date)
    )


def read_forecaster_in_use(view: View, day: date) -> tuple[str, Weights]:
    """The forecaster that was last promoted for this day or an earlier one."""
    rows = view.frame(
        "SELECT alias, weights FROM forecasters WHERE promoted AND day <= $day ORDER BY day DESC", day=day
    )
    return (
        (rows["alias"][0], json.loads(rows["weights"][0]))
        if rows.height
        else (DEFAULT_MODEL, DEFAULT_WEIGHTS)
    )


def read_usual_history(view: DayView, roster: pl.DataFrame) -> PastProfiles:
    """The past profiles of the roster's meters, with the measured price response taken out.

    After the planning time, the history also includes the whole days that were read since.
    """
    calendar, rules = view.calendar, view.settings.profiles
    last, newer = calendar.last_read_for(view.date), []
    if view.moment > calendar.planned(view.date):
        newer = [
            read_day_profiles(view, calendar.day(day), rules)
            for day in days_between(last + DAY, view.date - DAY)
        ]
    profiles = read_load_history(
        view, calendar, last, rules.history_days, roster["meter_id"], pl.concat(newer) if newer else None
    )
    load_kw, flat_per_mwh = profiles.complete.read_kw, view.settings.tariff.flat_per_mwh
    response_kw = read_price_response_kw(
        view, calendar, profiles.days, profiles.meter_ids, load_kw, flat_per_mwh
    )
    if response_kw is not None:
        load_kw -= response_kw
    return profiles


def read_forecast_kw(view: DayView, meter_ids: pl.Series) -> Floats:
    """[meter, interval] The day's stored load forecast."""
    rows = view.frame("FROM load_forecast WHERE day = $day", day=view.date)
    return to_grid(rows, "load_kw", meter_ids, view.day)
