"""The transmission grid's loads and farms on one day."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from flexday.arrays import Flags, Floats
from flexday.solvers.market.scenarios import PowerCurves


@dataclass(frozen=True)
class GridSeries:
    """A subject is a bus's load or a farm's output. A site with no grid has no buses and no farms."""

    buses: pl.DataFrame
    farms: pl.DataFrame
    fixed_mw: Floats
    """[bus, interval] Generation that cannot be spilled."""
    wind_speed_m_per_s: Floats
    """[farm, interval] NaN where none is given."""
    forecast_mw: Floats
    """[subject, interval] Each bus's load, then each farm's output."""
    has_forecast: Flags
    """[subject] Whether a series gives it for the whole day."""
    actual_mw: Floats
    """[subject, interval] NaN where it is not known."""

    @property
    def subjects(self) -> pl.DataFrame:
        loads = self.buses.select(series=pl.lit("load"), subject="bus")
        return pl.concat([loads, self.farms.select(series=pl.lit("farm"), subject="farm_id")])

    @property
    def is_farm(self) -> Flags:
        return np.arange(len(self.forecast_mw)) >= self.buses.height

    def clip_to_ratings(self, power_mw: Floats, subjects: Flags | slice = slice(None)) -> Floats:
        """[..., subject, interval] With each farm's output clipped to between zero and its rating."""
        rating_mw = np.r_[np.full(self.buses.height, np.inf), self.farms["rating_mw"]]
        return np.clip(
            power_mw, np.where(self.is_farm, 0, -np.inf)[subjects, None], rating_mw[subjects, None]
        )


def power_curves(farms: pl.DataFrame) -> PowerCurves:
    return PowerCurves(*farms["rating_mw", "cut_in_m_per_s", "rated_m_per_s", "cut_out_m_per_s"].to_numpy().T)
