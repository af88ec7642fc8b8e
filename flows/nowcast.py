"""The forecast phase of the MPC: the day's load and generation, corrected by the latest measurements."""

from dataclasses import dataclass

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
from flexday.solvers.network.plants import Plants, corrected_output


@dataclass(frozen=True)
class Nowcast(DayForecast):
    """The day's forecast as corrected at one step of the controller."""

    def describe(self) -> str:
        load_kw, generation_kw = self.usual_kw.sum(axis=0), self.plants.forecast_kw.sum(axis=0)
        peaks = f"{load_kw.max():,.0f} kW of load and {generation_kw.max():,.0f} kW of generation"
        return f"The corrected forecast peaks at {peaks}."


def forecast(observation: Observation) -> Nowcast | None:
    """Correct the day's forecast by the latest errors. None if no customer or interval is left to revise."""
    if not observation.has_customers or intervals_begun(observation.context) == len(observation.context.day):
        return None
    with observation.context.reading() as view:
        return Nowcast(_corrected_usual_kw(view), _corrected_plants(view))


def _corrected_usual_kw(view: DayView) -> Floats:
    """[meter, interval] The forecast, corrected by the readings less the response that was planned."""
    roster = view.rows("roster")
    response_kw = (
        read_by_meter(view, "planned_load", "shift_kw", roster)
        + read_issued_instructions(view, roster).load_kw
    )
    metered_kw = read_metered(view, view.day, roster["meter_id"]).load_kw
    forecast_kw = read_forecast_basis(view, roster).forecast_kw()
    return correct_forecast(forecast_kw, metered_kw - response_kw, view.day.interval_hours)


def _corrected_plants(view: DayView) -> Plants:
    plants = read_plants(view, view.day)
    curtailed = view.rows("set_points").filter(pl.col("curtailed_kw") > 0)
    limit_kw = to_grid(curtailed, "limit_kw", plants.rows["plant_id"], view.day, missing=np.inf)
    return corrected_output(plants, limit_kw, view.day.interval_hours)
