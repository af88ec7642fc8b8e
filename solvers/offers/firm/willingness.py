"""Willingness: the share of their available flexibility that consumers give for a change of price."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from flexday.arrays import Floats
from flexday.errors import InputError
from flexday.settings.categories import BASE_PRICE, Category
from flexday.settings.offers import Quantile

DRAWS = 5000
CURVATURE = 1.5
GRID_POINTS = 256
"""With more distinct price changes than this, firm willingness is interpolated."""


@dataclass(frozen=True)
class WillingnessSamples:
    """Monte Carlo samples of a category's maximum willingness, dead band and saturation, as [draw, 1]."""

    most: Floats
    dead_band_per_mwh: Floats
    saturation_per_mwh: Floats

    def willingness(self, change_per_mwh: Floats) -> Floats:
        """[draw, change] The willingness at price changes that are [change] or [draw, change].

        It is most · clip((|change| - dead band) / (saturation - dead band), 0, 1) ** 1.5.
        """
        span = np.maximum(self.saturation_per_mwh - self.dead_band_per_mwh, 1e-9)
        progress = np.clip((np.abs(change_per_mwh) - self.dead_band_per_mwh) / span, 0, 1)
        return np.asarray(self.most * progress**CURVATURE)


def sample_willingness(
    category: Category, flat_per_mwh: float, random: np.random.Generator, draws: int = DRAWS
) -> WillingnessSamples:
    """Sample the three parameters from normal distributions, with prices scaled to the flat price."""
    mean, spread = category.willingness_mean, max(category.willingness_sd, 1e-12)
    # A normal distribution truncated to [0, 1], sampled by its inverse.
    most = mean + spread * ndtri(random.uniform(ndtr(-mean / spread), ndtr((1 - mean) / spread), (draws, 1)))
    dead_band = random.normal(category.dead_band_mean, category.dead_band_sd, (draws, 1))
    saturation = random.normal(category.saturation_mean, category.saturation_sd, (draws, 1))
    scale = flat_per_mwh / BASE_PRICE
    return WillingnessSamples(np.clip(most, 0, 1), scale * np.maximum(dead_band, 0), scale * saturation)


def firm_willingness(
    moods: WillingnessSamples, change_per_mwh: Floats, confidence: float, quantile: Quantile = "sampled"
) -> Floats:
    """The 1 - `confidence` quantile of the willingness, in the shape of `change_per_mwh`.

    `quantile` chooses between the samples' own quantile and that of a normal distribution fitted to them.
    """
    if not 0 < confidence < 1:
        raise InputError(f"The confidence must lie between 0 and 1, such as 0.95, not {confidence:g}.")
    sizes = np.unique(np.abs(change_per_mwh))
    if len(sizes) > GRID_POINTS:
        sizes = np.linspace(sizes[0], sizes[-1], GRID_POINTS)
    drawn = moods.willingness(sizes)
    if quantile == "sampled":
        firm = np.quantile(drawn, 1 - confidence, axis=0)
    else:
        firm = np.clip(drawn.mean(axis=0) + drawn.std(axis=0) * ndtri(1 - confidence), 0, 1)
    return np.asarray(np.interp(np.abs(change_per_mwh), sizes, firm))


# Released names.
Moods = WillingnessSamples
draw_moods = sample_willingness
