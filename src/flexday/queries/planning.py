"""The inputs that the planning assets share: customers, envelopes, feeders, plants and prices."""

from dataclasses import dataclass, fields, replace

import numpy as np
import polars as pl

from flexday.arrays import Flags, Floats
from flexday.profiles.envelopes import Envelopes
from flexday.queries.day_view import DayView
from flexday.queries.feeders import read_feeder_days
from flexday.queries.timeseries import read_plants, read_prices
from flexday.reshape import intervals_of, positions, to_grid
from flexday.solvers.network.feeder_day import FeederDay
from flexday.solvers.network.plants import Plants


@dataclass(frozen=True)
class DayForecast:
    """Load before any response, and generation before any curtailment."""

    usual_kw: Floats
    """[meter, interval]"""
    plants: Plants


@dataclass(frozen=True)
class PlanningInputs:
    """The day's customers, feeders, plants and prices. Arrays over meters follow the roster."""

    roster: pl.DataFrame
    envelopes: Envelopes
    forecast: DayForecast
    plants: Plants
    """The plants curtailed to their stored set points, which `feeder_days` assume too."""
    feeder_days: list[FeederDay]
    wholesale_per_mwh: Floats
    """[interval]"""

    def flexible(self, programme: str) -> Flags:
        """[meter] The customers of this programme who have a class, and so can be planned with."""
        return ((self.roster["programme"] == programme) & self.roster["class_id"].is_not_null()).to_numpy()


def read_planning_inputs(view: DayView, forecast: DayForecast | None = None) -> PlanningInputs:
    """The day's inputs under the day-ahead forecast, or under a newer one if that is given."""
    roster = view.rows("roster")
    envelopes = _envelopes(view, roster)
    forecast = forecast or DayForecast(envelopes.usual_kw, read_plants(view, view.day))
    set_points, plant_ids = view.rows("set_points"), forecast.plants.rows["plant_id"]
    limit_kw = to_grid(set_points, "limit_kw", plant_ids, view.day, missing=np.inf)
    reactive_kvar = to_grid(set_points, "reactive_kvar", plant_ids, view.day, missing=0.0)
    plants = replace(forecast.plants, forecast_kw=np.minimum(forecast.plants.forecast_kw, limit_kw))
    feeder_days = read_feeder_days(view, roster, forecast.usual_kw, plants, reactive_kvar)
    return PlanningInputs(roster, envelopes, forecast, plants, feeder_days, read_prices(view, view.day))


def _envelopes(view: DayView, roster: pl.DataFrame) -> Envelopes:
    """The day's envelopes, cached and read-only, since most assets and every controller step need them."""
    ((revision,),) = view.fetch(
        "SELECT max(revision) FROM changes WHERE day = $day AND table_name IN ('roster', 'envelopes')",
        day=view.date,
    )
    version = (view.date, revision, roster.height)
    envelopes: Envelopes | None
    known, envelopes = view.cache.get("envelopes", (None, None))
    if envelopes is None or known != version:
        envelopes = read_envelopes(view, roster["meter_id"])
        for shared_kw in vars(envelopes).values():
            shared_kw.flags.writeable = False
        view.cache["envelopes"] = version, envelopes
    return envelopes


def read_envelopes(view: DayView, meter_ids: pl.Series) -> Envelopes:
    """The day's flexibility envelopes in the order of `meter_ids`; NaN for a meter that has none."""
    rows = view.frame("FROM envelopes WHERE day = $day", day=view.date)
    grids = np.full((len(fields(Envelopes)), len(meter_ids), len(view.day)), np.nan)
    meter, interval = positions(rows["meter_id"], meter_ids), intervals_of(rows, view.day)
    for grid, field in zip(grids, fields(Envelopes), strict=True):
        grid[meter[meter >= 0], interval[meter >= 0]] = rows[field.name].to_numpy()[meter >= 0]
    return Envelopes(*grids)
