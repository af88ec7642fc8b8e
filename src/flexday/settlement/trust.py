"""Trust rates, from 1 to 5. The preliminary rate chooses whom to call; the updated one sets their pay."""

import numpy as np
import polars as pl

from flexday.arrays import Floats, Ints, filled, known_mean, ratio
from flexday.settings.events import Trust

LOWEST, HIGHEST = 1.0, 5.0
REMEMBERED_RESULTS = 5


def rate_of(share: Floats) -> Floats:
    """A share from 0 to 1 on the scale of rates. NaN stays NaN."""
    return LOWEST + (HIGHEST - LOWEST) * np.clip(share, 0, 1)


def records(results: pl.DataFrame, occasion: str) -> pl.DataFrame:
    """Each meter's `history` and `last_event`, from `meter_id`, `occasion` and `result` rows, oldest first.

    Results from other occasions count only for a meter with none on this one.
    """
    alike = pl.col("occasion") == occasion
    return (
        results.filter(alike | ~alike.any().over("meter_id"))
        .group_by("meter_id")
        .agg(history=pl.col("result").tail(REMEMBERED_RESULTS).mean(), last_event=pl.col("result").last())
    )


def preliminary_rate(
    history: Floats, last_event: Floats, context: Floats, location: Floats, weights: Trust
) -> tuple[Floats, Floats]:
    """The weighted mean of the parts that are not NaN, and the weight behind it."""
    parts = np.stack([history, last_event, context, location])
    weight = np.array(
        [weights.history_weight, weights.last_event_weight, weights.context_weight, weights.location_weight]
    )
    return known_mean(parts, 0, weight[:, None]), weight @ ~np.isnan(parts)


def updated_rate(preliminary: Floats, weight: Floats, response: Floats | float, weights: Trust) -> Floats:
    return (weight * preliminary + weights.response_weight * response) / (weight + weights.response_weight)


def level_of(rate: Floats) -> Ints:
    """The whole rate, 1 to 5, at which a customer is paid."""
    return np.floor(rate.round(9) + 0.5).astype(np.int64)


def remembered_result(history: Floats, response: Floats, requested_kwh: Floats, noise_kwh: Floats) -> Floats:
    """What goes on the record: the response, pulled back to the history as far as noise drowns it."""
    clarity = ratio(requested_kwh**2, requested_kwh**2 + filled(noise_kwh, requested_kwh) ** 2, otherwise=0.0)
    return history + clarity * (response - history)
