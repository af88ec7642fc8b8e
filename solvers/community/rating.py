"""The context and location parts of a customer's trust rate (reliability score)."""

import numpy as np
import polars as pl

from flexday.arrays import Floats, Ints, ratio
from flexday.calendar import Calendar, Day
from flexday.settings import Settings
from flexday.settings.events import Trust
from flexday.settlement import trust
from flexday.settlement.pay import periods
from flexday.solvers.network.feeder_day import ZONES, FeederDay
from flexday.solvers.network.limits import TOLERANCE_KVA


def occasion_at(day: Day, calendar: Calendar, interval: int, temperature_c: Floats, rules: Trust) -> str:
    period = periods(day.clock_hours[interval : interval + 1])[0]
    return trust.occasion_of(calendar.is_workday(day.date), period, temperature_c[interval], rules)


def rating_context(
    day: Day,
    settings: Settings,
    network: FeederDay,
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
    excess_kva = network.excess_kva(load_kw)
    location = np.full(len(offered), np.nan)
    needed = wholesale_per_mwh >= np.quantile(wholesale_per_mwh, 0.75)
    interval = int(wholesale_per_mwh.argmax())
    if (excess_kva > TOLERANCE_KVA).any():
        row, interval = map(int, np.unravel_index(excess_kva.argmax(), excess_kva.shape))
        needed = excess_kva.max(axis=0) > TOLERANCE_KVA
        best_relief = np.abs(network.relief(network.meters)[row]).max()
        location = trust.rate_of(ratio(network.relief(offered)[row], best_relief, otherwise=0.0))

    zones = network.feeder.zones(ZONES) if network.feeder else np.ones(1, dtype=np.int64)
    needed_kw = room_kw[offered][:, needed]
    return (
        roster[offered]
        .select("meter_id", "feeder", "category")
        .with_columns(
            rated_for=pl.lit(occasion_at(day, settings.calendar, interval, temperature_c, settings.trust)),
            context=trust.rate_of((availability[offered][:, needed] * (needed_kw > 0)).mean(axis=1)),
            location=pl.Series(location).fill_nan(None),
            zone=zones[network.node_of[offered]],
            mean_load_kw=usual_kw[offered].mean(axis=1).round(6),
            mean_room_kw=needed_kw.mean(axis=1).round(6),
        )
    )
