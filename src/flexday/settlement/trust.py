"""Reliability scores (trust rates) from 1 to 5, after Silva, Faria and Vale.

The preliminary score decides who is called, and the updated score sets their pay.
"""

import numpy as np
import polars as pl

from flexday.arrays import Floats, Ints, filled, known_mean, ratio
from flexday.settings.events import Trust

LOWEST, HIGHEST = 1.0, 5.0
HISTORY_RESULTS = 5
SHARE_RESULTS = 20
SITE_WEIGHT = 4
"""The weight of the site's mean share as a prior, in noise-free results of the customer's own."""


def rate_of(share: Floats) -> Floats:
    """Map a share from 0 to 1 to a score from 1 to 5. NaN stays NaN."""
    return LOWEST + (HIGHEST - LOWEST) * np.clip(share, 0, 1)


def occasion_of(workday: bool, period: str, temperature_c: float, rules: Trust) -> str:
    """The context of a result, such as `workday peak cold`. It has no band if the weather is unknown."""
    time = f"{'workday' if workday else 'day_off'} {period}"
    if np.isnan(temperature_c):
        return time
    mild = "warm" if temperature_c > rules.warm_above_c else "mild"
    return f"{time} {'cold' if temperature_c < rules.cold_below_c else mild}"


def records(results: pl.DataFrame, occasion: str) -> pl.DataFrame:
    """Each meter's `history` and `last_event`, from `meter_id`, `occasion` and `result` rows, oldest first.

    A meter with no result on this occasion uses those of the same period in any weather, or else all of them.
    """
    same_time = pl.col("occasion").str.starts_with(" ".join(occasion.split()[:2]))
    likeness = (pl.col("occasion") == occasion).cast(pl.Int8) + same_time.cast(pl.Int8)
    return (
        results.filter(likeness == likeness.max().over("meter_id"))
        .group_by("meter_id")
        .agg(history=pl.col("result").tail(HISTORY_RESULTS).mean(), last_event=pl.col("result").last())
    )


def preliminary_rate(
    history: Floats, last_event: Floats, context: Floats, location: Floats, weights: Trust
) -> tuple[Floats, Floats]:
    """The weighted mean of the components that are not NaN, and the sum of their weights."""
    parts = np.stack([history, last_event, context, location])
    weight = np.array(
        [weights.history_weight, weights.last_event_weight, weights.context_weight, weights.location_weight]
    )
    return known_mean(parts, 0, weight[:, None]), weight @ ~np.isnan(parts)


def updated_rate(preliminary: Floats, weight: Floats, response: Floats | float, weights: Trust) -> Floats:
    """The weighted mean of the preliminary score and this event's response score."""
    return (weight * preliminary + weights.response_weight * response) / (weight + weights.response_weight)


def level_of(rate: Floats) -> Ints:
    """The pay level, 1 to 5: the score rounded half up."""
    return np.floor(rate.round(9) + 0.5).astype(np.int64)


def signal_weight(requested_kwh: Floats, noise_kwh: Floats) -> Floats:
    """requested² / (requested² + noise²): the weight of a result given its baseline error.

    It is a half where the noise is unknown.
    """
    return ratio(requested_kwh**2, requested_kwh**2 + filled(noise_kwh, requested_kwh) ** 2, otherwise=0.0)


def shrunk_score(share: Floats, response: Floats, requested_kwh: Floats, noise_kwh: Floats) -> Floats:
    """The score to store: the response, shrunk towards the score of the customer's mean `share`.

    It shrinks more when the baseline error is large. The signal is taken as half the request, which is about
    how far a response lies from the mean.
    """
    return rate_of(share) + signal_weight(requested_kwh / 2, noise_kwh) * (response - rate_of(share))


def expected_shares(results: pl.DataFrame, meter_ids: pl.Series) -> Floats:
    """[meter] The share of a request that each is expected to deliver, from deliveries, oldest first.

    It is the mean of recent shares, weighted by `signal_weight` and shrunk towards the site's mean, whose
    prior is full delivery. Shares are not clipped to 0 and 1 before averaging, which would bias the mean
    where noise is large.
    """
    requested_kwh, delivered_kwh, noise_kwh = (
        results[name].to_numpy() for name in ("requested_kwh", "delivered_kwh", "noise_kwh")
    )
    clarity = signal_weight(requested_kwh, noise_kwh)
    sums = (
        results.select("meter_id")
        .with_columns(clarity=clarity, evidence=clarity * np.clip(delivered_kwh / requested_kwh, -2, 3))
        .group_by("meter_id", maintain_order=True)
        .agg(pl.all().tail(SHARE_RESULTS).sum())
    )
    site = (sums["evidence"].to_numpy().sum() + 1) / (sums["clarity"].to_numpy().sum() + 1)
    own = meter_ids.to_frame().join(sums, on="meter_id", how="left", maintain_order="left").fill_null(0)
    return (
        np.asarray((own["evidence"] + SITE_WEIGHT * site) / (own["clarity"] + SITE_WEIGHT))
        .clip(0, 1)
        .round(6)
    )


def updated_shares(share: Floats, expected_kwh: float, delivered_kwh: float, noise_kwh: float) -> Floats:
    """Scale the expected shares towards what the group has just delivered, by that result's signal weight."""
    clarity = signal_weight(np.array(expected_kwh), np.array(noise_kwh))
    return np.asarray(share * (1 + clarity * (delivered_kwh / expected_kwh - 1)))


# Released names.
clarity_of = signal_weight
remembered_result = shrunk_score
tempered_shares = updated_shares
