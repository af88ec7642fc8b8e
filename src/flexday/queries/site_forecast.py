"""The site as one bus of the unit commitment: its total load, PV and wind."""

from dataclasses import dataclass

import numpy as np

from flexday.arrays import Floats, sum_by
from flexday.queries.day_view import DayView
from flexday.queries.planning import PlanningInputs, read_planning_inputs
from flexday.queries.timeseries import read_by_meter
from flexday.solvers.market.draws import SITE_SERIES


@dataclass(frozen=True)
class SiteForecast:
    """The site's forecast, summed over its meters and plants."""

    inputs: PlanningInputs | None
    """None on a day with no meters, when the site is left out."""
    load_kw: Floats
    """[meter, interval] The planned load under the tariff."""

    @property
    def forecast(self) -> Floats:
        """[series, interval] The forecast load, PV, wind and wholesale price."""
        if not self.inputs:
            return np.zeros((len(SITE_SERIES), self.load_kw.shape[1]))
        return self.series(self.inputs.plants.forecast_kw, self.inputs.wholesale_per_mwh)

    def series(self, plant_kw: Floats, price_per_mwh: Floats) -> Floats:
        """[series, interval] The planned load, with these [plant, interval] powers and these prices."""
        return np.vstack([self.load_kw.sum(axis=0), self._by_kind(plant_kw), price_per_mwh])

    def clip_to_ratings(self, days: Floats) -> Floats:
        """[day, series, interval] The days with PV and wind between zero and their ratings or set points."""
        most_kw: Floats | float = 0.0
        if self.inputs:
            plants, unlimited_kw = self.inputs.plants, self.inputs.forecast.plants.forecast_kw
            limited = plants.forecast_kw < unlimited_kw
            most_kw = self._by_kind(np.where(limited, plants.forecast_kw, plants.rating_kva[:, None]))
        return np.concatenate([days[:, :1], np.clip(days[:, 1:3], 0, most_kw), days[:, 3:]], axis=1)

    def _by_kind(self, values: Floats) -> Floats:
        """[2, interval] The sum over the PV plants, and the sum over the wind plants."""
        assert self.inputs
        return sum_by(self.inputs.plants.of_kind("wind").astype(np.int64), values, 2)


def read_site_forecast(view: DayView) -> SiteForecast:
    if not view.has_rows("roster"):
        return SiteForecast(None, np.zeros((0, len(view.day))))
    inputs = read_planning_inputs(view)
    return SiteForecast(inputs, read_by_meter(view, "planned_load", "load_kw", inputs.roster))
