"""The prices that each meter was charged on past days, and the load that they moved."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.calendar import Calendar
from flexday.profiles.history import shards
from flexday.reshape import positions, to_grid
from flexday.solvers.pricing.elasticity import BATCH_METERS
from flexday.solvers.pricing.past_response import price_response_kw
from flexday.warehouse.store import View


def read_price_ratios(
    view: View, calendar: Calendar, days: Sequence[date], meter_ids: pl.Series, flat_per_mwh: float
) -> Floats:
    """[day, meter, slot] Each meter's price divided by the flat price; 1 where it had no tariff."""
    span = {"first": days[0], "last": days[-1]}
    named = "*, concat(class_id, ' ', feeder) AS tariff"
    tariffs = view.frame(f"SELECT {named} FROM tariffs WHERE day BETWEEN $first AND $last", **span)
    payers = view.frame(
        f"SELECT {named} FROM roster WHERE day BETWEEN $first AND $last AND programme = 'price'", **span
    )
    ratios = np.ones((len(days), len(meter_ids), calendar.day(days[0]).slot_count))
    for (on,), rows in tariffs.group_by("day"):
        day, names, paid = calendar.day(on), rows["tariff"].unique(), payers.filter(day=on)
        meter, tariff = positions(paid["meter_id"], meter_ids), positions(paid["tariff"], names)
        known = (meter >= 0) & (tariff >= 0)
        by_slot = day.to_clock(to_grid(rows, "price_per_mwh", names, day))
        ratios[days.index(on), meter[known]] = by_slot[tariff[known]] / flat_per_mwh
    return ratios


def read_price_response_kw(
    view: View,
    calendar: Calendar,
    days: Sequence[date],
    meter_ids: pl.Series,
    load_kw: Floats,
    flat_per_mwh: float,
) -> Floats | None:
    """The part of the metered [day, meter, slot] load on consecutive days that prices moved.

    It rests on the newest elasticities in view, and is None unless a class clearly responds.
    """
    responding = view.frame(
        """SELECT meter_id, elasticity FROM elasticities JOIN roster USING (day, class_id)
           WHERE day = (SELECT max(day) FROM elasticities) AND verdict = 'responds' AND programme = 'price'"""
    )
    if responding.is_empty():
        return None
    elasticity = np.append(responding["elasticity"].to_numpy(), 0)[
        positions(meter_ids, responding["meter_id"])
    ]
    response_kw = read_price_ratios(view, calendar, days, meter_ids, flat_per_mwh)
    # Each shard's prices give way to its response, since a large site has no memory for both.
    for shard in shards(len(meter_ids), BATCH_METERS):
        response_kw[:, shard] = price_response_kw(load_kw[:, shard], response_kw[:, shard], elasticity[shard])
    return response_kw
