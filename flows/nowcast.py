"""The forecast phase of the MPC: the day's load and generation, corrected by the latest measurements."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.flows.horizon import intervals_begun
from flexday.flows.observe import Observation
from flexday.profiles.forecast import correct_forecast
from flexday.queries.day_view import DayView
from flexday.queries.dispatch import read_issued_instructions
from flexday.queries.load_forecast import read_forecast_basis
from flexday.queries.planning import DayForecast
from flexday.queries.timeseries import read_by_meter, read_metered, read_plants
from flexday.reshape import to_grid
from flexday.solvers.network.plants import Plants

AT_LIMIT_SHARE = 0.98


@dataclass(frozen=True)
class Nowcast(DayForecast):
    def describe(self) -> str:
        load_kw, generation_kw = self.usual_kw.sum(axis=0), self.plants.forecast_kw.sum(axis=0)
        peaks = f"{load_kw.max():,.0f} kW of load and {generation_kw.max():,.0f} kW of generation"
        return f"The corrected forecast peaks at {peaks}."


def forecast(seen: Observation) -> Nowcast | None:
    """Correct the day's forecast by the latest errors. None if no customer or interval is left to revise."""
    if not seen.has_customers or intervals_begun(seen.context) == len(seen.context.day):
        return None
    with seen.context.reading() as view:
        return Nowcast(_usual_kw(view), _plants(view))


def _usual_kw(view: DayView) -> Floats:
    roster = view.rows("roster")
    asked_kw = (
        read_by_meter(view, "planned_load", "shift_kw", roster)
        + read_issued_instructions(view, roster).load_kw
    )
    metered_kw = read_metered(view, view.day, roster["meter_id"]).load_kw
    forecast_kw = read_forecast_basis(view, roster).forecast_kw()
    return correct_forecast(forecast_kw, metered_kw - asked_kw, view.day.interval_hours)


def _plants(view: DayView) -> Plants:
    plants = read_plants(view, view.day)
    capped = view.rows("set_points").filter(pl.col("curtailed_kw") > 0)
    limit_kw = to_grid(capped, "limit_kw", plants.rows["plant_id"], view.day, missing=np.inf)
    # Output that was held at its limit does not show how much sun there was.
    actual_kw = np.where(plants.actual_kw >= AT_LIMIT_SHARE * limit_kw, np.nan, plants.actual_kw)
    output_kw = correct_forecast(plants.forecast_kw, actual_kw, view.day.interval_hours)
    dark = plants.of_kind("pv")[:, None] & (plants.forecast_kw == 0)
    output_kw = np.where(dark, 0, np.minimum(output_kw, plants.rating_kva[:, None]))
    return replace(plants, forecast_kw=output_kw, actual_kw=actual_kw)
