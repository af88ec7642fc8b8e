"""Trust rates (reliability scores) as rows: before the day from its context, and after it from deliveries."""

import numpy as np
import polars as pl

from flexday.arrays import Floats, Ints, ratio
from flexday.calendar import Calendar, Day
from flexday.reshape import intervals_of
from flexday.settings import Settings
from flexday.settings.events import Trust
from flexday.settlement import trust
from flexday.settlement.pay import periods
from flexday.solvers.network.feeder_day import ZONES, FeederDay
from flexday.solvers.network.limits import TOLERANCE_KVA


def occasion_at(day: Day, calendar: Calendar, interval: int, temperature_c: Floats, rules: Trust) -> str:
    """The occasion of an interval: its kind of day, time-of-use period and temperature band."""
    period = periods(day.clock_hours[interval : interval + 1])[0]
    return trust.occasion_of(calendar.is_workday(day.date), period, temperature_c[interval], rules)


def rating_context(
    day: Day,
    settings: Settings,
    feeder_day: FeederDay,
    offered: Ints,
    roster: pl.DataFrame,
    usual_kw: Floats,
    load_kw: Floats,
    room_kw: Floats,
    availability: Floats,
    temperature_c: Floats,
    wholesale_per_mwh: Floats,
) -> pl.DataFrame:
    """A row for each of the feeder's `offered` customers, who are given as positions in the roster.

    They are rated for the time when a call is likeliest: the worst violation, or else the highest price.
    Arrays of power and availability are [meter, interval] over the whole roster.
    """
    excess_kva = feeder_day.excess_kva(load_kw)
    location = np.full(len(offered), np.nan)
    likely_intervals = wholesale_per_mwh >= np.quantile(wholesale_per_mwh, 0.75)
    interval = int(wholesale_per_mwh.argmax())
    if (excess_kva > TOLERANCE_KVA).any():
        row, interval = map(int, np.unravel_index(excess_kva.argmax(), excess_kva.shape))
        likely_intervals = excess_kva.max(axis=0) > TOLERANCE_KVA
        largest_sensitivity = np.abs(feeder_day.sensitivity(feeder_day.meters)[row]).max()
        location = trust.rate_of(
            ratio(feeder_day.sensitivity(offered)[row], largest_sensitivity, otherwise=0.0)
        )

    zones = feeder_day.feeder.zones(ZONES) if feeder_day.feeder else np.ones(1, dtype=np.int64)
    likely_room_kw = room_kw[offered][:, likely_intervals]
    return (
        roster[offered]
        .select("meter_id", "feeder", "category")
        .with_columns(
            rated_for=pl.lit(occasion_at(day, settings.calendar, interval, temperature_c, settings.trust)),
            context=trust.rate_of(
                (availability[offered][:, likely_intervals] * (likely_room_kw > 0)).mean(axis=1)
            ),
            location=pl.Series(location).fill_nan(None),
            zone=zones[feeder_day.node_of[offered]],
            mean_load_kw=usual_kw[offered].mean(axis=1).round(6),
            mean_room_kw=likely_room_kw.mean(axis=1).round(6),
        )
    )


def with_history(rows: pl.DataFrame, results: pl.DataFrame) -> pl.DataFrame:
    """Add `history` and `last_event` for each customer's `rated_for` occasion; null for a newcomer."""
    records = pl.concat(
        trust.records(results, occasion).with_columns(rated_for=pl.lit(occasion))
        for occasion in rows["rated_for"].unique()
    )
    return rows.join(records, on=["meter_id", "rated_for"], how="left", maintain_order="left")


def with_newcomer_rates(rows: pl.DataFrame, rate: pl.Series | float, basis: str) -> pl.DataFrame:
    """Give `rate` as the history of customers who have none, and say in `basis` where each came from."""
    return rows.with_columns(
        pl.col("history", "last_event").fill_null(rate),
        basis=pl.when(pl.col("history").is_null()).then(pl.lit(basis)).otherwise(pl.lit("record")),
    )


def with_preliminary_rates(rows: pl.DataFrame, rules: Trust) -> pl.DataFrame:
    """Add the preliminary `rate`, and the total `weight` of the components that it is the mean of."""
    history, last_event, context, location = rows["history", "last_event", "context", "location"].to_numpy().T
    rate, weight = trust.preliminary_rate(history, last_event, context, location, rules)
    return rows.with_columns(rate=rate, weight=weight)


def full_delivery_levels(rows: pl.DataFrame, rules: Trust) -> Ints:
    """The pay level that each customer would reach by delivering in full, which offers must assume."""
    rate, weight = rows["rate"].to_numpy(), rows["weight"].to_numpy()
    return trust.level_of(trust.updated_rate(rate, weight, trust.HIGHEST, rules))


def rate_deliveries(
    day: Day,
    calendar: Calendar,
    deliveries: pl.DataFrame,
    earlier: pl.DataFrame,
    temperature_c: Floats,
    rules: Trust,
) -> pl.DataFrame:
    """The rows of `trust_results` for measured `deliveries`, given the customers' `earlier` results."""
    delivered_kwh, requested_kwh, noise_kwh, rate, weight = (
        deliveries[name].to_numpy()
        for name in ("delivered_kwh", "requested_kwh", "noise_kwh", "rate", "weight")
    )
    occasions = pl.Series([occasion_at(day, calendar, at, temperature_c, rules) for at in range(len(day))])
    response = trust.rate_of(delivered_kwh / requested_kwh)
    results = pl.concat([earlier, deliveries], how="diagonal_relaxed")
    share = trust.expected_shares(results, deliveries["meter_id"])
    return deliveries.select("event_id", "meter_id").with_columns(
        occasion=occasions.gather(intervals_of(deliveries, day)),
        response=response,
        rate=trust.updated_rate(rate, weight, response, rules),
        result=trust.shrunk_score(share, response, requested_kwh, noise_kwh),
    )
