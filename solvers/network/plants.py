"""The site's PV and wind plants on one day."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from flexday.arrays import Flags, Floats
from flexday.profiles.forecast import correct_forecast

AT_LIMIT_SHARE = 0.98
"""Output above this share of a set point's limit counts as curtailed."""


@dataclass(frozen=True)
class Plants:
    """The plants, with their forecast and measured output."""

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

    @property
    def is_dark(self) -> Flags:
        """[plant, interval] Where a PV plant has no sun, so that no correction may give it output."""
        return np.asarray(self.of_kind("pv")[:, None] & (self.forecast_kw == 0))


def corrected_output(plants: Plants, limit_kw: Floats, interval_hours: float) -> Plants:
    """The plants with their forecast corrected by measured output, under [plant, interval] limits."""
    # Curtailed output does not show how much the plant could have produced.
    actual_kw = np.where(plants.actual_kw >= AT_LIMIT_SHARE * limit_kw, np.nan, plants.actual_kw)
    output_kw = correct_forecast(plants.forecast_kw, actual_kw, interval_hours)
    output_kw = np.where(plants.is_dark, 0, np.minimum(output_kw, plants.rating_kva[:, None]))
    return replace(plants, forecast_kw=output_kw, actual_kw=actual_kw)
