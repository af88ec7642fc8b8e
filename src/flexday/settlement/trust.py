"""Trust rates, from 1 to 5. The preliminary rate chooses whom to call; the updated one sets their pay."""

import numpy as np
import polars as pl

from flexday.arrays import Floats, Ints, filled, known_mean, ratio
from flexday.settings.events import Trust

LOWEST, HIGHEST = 1.0, 5.0
HISTORY_RESULTS = 5
SHARE_RESULTS = 20
SITE_WEIGHT = 4
"""The site's share counts as this many clear results of a customer's own."""


def rate_of(share: Floats) -> Floats:
    """A share from 0 to 1 on the scale of rates. NaN stays NaN."""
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

    A meter with none on this occasion falls back on the same time in any weather, and then on all it has.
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


def signal_weight(requested_kwh: Floats, noise_kwh: Floats) -> Floats:
    """From 0 for a request that noise drowns to 1 for one that stands out; a half if the noise is unknown."""
    return ratio(requested_kwh**2, requested_kwh**2 + filled(noise_kwh, requested_kwh) ** 2, otherwise=0.0)


def shrunk_score(share: Floats, response: Floats, requested_kwh: Floats, noise_kwh: Floats) -> Floats:
    """For the record: the response, pulled to the usual `share` as far as noise drowns it.

    A response is about half a request from the usual, so that is what has to stand out of the noise.
    """
    return rate_of(share) + signal_weight(requested_kwh / 2, noise_kwh) * (response - rate_of(share))


def expected_shares(results: pl.DataFrame, meter_ids: pl.Series) -> Floats:
    """[meter] The share of a request that each will deliver, from rows of deliveries, oldest first.

    It is the mean so far by clarity, pulled to the site's share, which starts at full delivery. Shares are
    not cut at 0 and 1 first, which would turn noise into a response.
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
    """The expected shares, moved towards what a group has just delivered as far as that is clear."""
    clarity = signal_weight(np.array(expected_kwh), np.array(noise_kwh))
    return np.asarray(share * (1 + clarity * (delivered_kwh / expected_kwh - 1)))


# Released names.
clarity_of = signal_weight
remembered_result = shrunk_score
tempered_shares = updated_shares
