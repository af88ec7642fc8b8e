"""Rows of units, batteries and offers as the arrays of the unit commitment, in MW and intervals."""

from itertools import permutations

import numpy as np
import polars as pl

from flexday.arrays import Flags, Floats, Ints, filled
from flexday.calendar import Day
from flexday.reshape import first_of_group, positions, to_grid
from flexday.solvers.market.resources import Batteries, Blocks, BlockTerms, Units

LEAST_MW = 1e-6
"""A block that is smaller in an interval is not offered there."""


def to_units(rows: pl.DataFrame, buses: pl.Series, day: Day) -> Units:
    """The generating units, with minimum up and down times carried over from the day before."""
    hours, was_on = day.interval_hours, _column(rows, "was_on", np.nan)
    up_hours, down_hours = _column(rows, "min_up_hours"), _column(rows, "min_down_hours")
    to_go_hours = np.where(was_on == 1, up_hours, down_hours) - _column(rows, "was_hours", np.inf)
    least_mw, most_mw = _column(rows, "min_mw"), _column(rows, "max_mw")
    costs = ("cost_per_mwh", "no_load_cost_per_hour", "start_cost", "stop_cost")
    reserves = ("reserve_mw", "reserve_up_cost_per_mwh", "reserve_down_cost_per_mwh")
    limit_mw = rows.select(pl.col("technology_mw").min().over("technology"))
    return Units(
        names=tuple(rows["name"]),
        bus=positions(rows["bus"], buses),
        available=_in_hours(rows, day),
        min_mw=least_mw,
        max_mw=most_mw,
        **{
            name: _column(rows, name)
            for name in (*costs, *reserves, "deploy_up_per_mwh", "deploy_down_per_mwh")
        },
        ramp_mw=_column(rows, "ramp_mw_per_hour", np.inf) * hours,
        min_up_intervals=_intervals(up_hours, hours),
        min_down_intervals=_intervals(down_hours, hours),
        technology=first_of_group(rows, "technology").to_numpy(),
        technology_mw=_column(limit_mw, "technology_mw", np.inf),
        was_on=was_on,
        was_mw=_column(rows, "was_mw").clip(least_mw, most_mw) * was_on,
        held_intervals=_intervals(to_go_hours.clip(0) * ~np.isnan(was_on), hours),
    )


def to_batteries(rows: pl.DataFrame, buses: pl.Series, day: Day) -> Batteries:
    """The batteries. Their energy bounds are relative to the charge at the start of the day."""
    available = _in_hours(rows, day)
    spare_mwh = (_column(rows, "initial_kwh") - _column(rows, "min_kwh")) / 1000
    lost_mwh = np.outer(_column(rows, "loss_kw") / 1000, day.interval_hours * (1 + np.arange(len(day))))
    return Batteries(
        names=tuple(rows["name"]),
        bus=positions(rows["bus"], buses),
        charge_mw=available * _column(rows, "max_kw")[:, None] / 1000,
        discharge_mw=available * _column(rows, "discharge_kw")[:, None] / 1000,
        lowest_mwh=np.minimum(lost_mwh - spare_mwh[:, None], 0),
        highest_mwh=(_column(rows, "capacity_kwh") - _column(rows, "initial_kwh")) / 1000,
        efficiency=_column(rows, "efficiency"),
        cost_per_mwh=_column(rows, "cost_per_mwh"),
    )


def site_blocks(rows: pl.DataFrame, offered: pl.DataFrame, bus: int, day: Day) -> Blocks:
    """The site's own offer blocks, all at its bus.

    A capacity limit is published only once, so its block cannot be called in real time. Within a zone, a
    block with a higher trust level must be accepted before one with a lower level.
    """
    least_mw, most_mw, recovery_mw, firm_mw = (
        to_grid(offered, column, rows["block"], day, missing=0.0) / 1000
        for column in ("least_kw", "max_kw", "recovery_kw", "firm_kw")
    )
    most_mw, recovery_mw = (np.where(mw < LEAST_MW, 0, mw) for mw in (most_mw, recovery_mw))
    cost_per_mwh = to_grid(offered, "cost_per_mwh", rows["block"], day, missing=0.0)
    of_events = (rows["programme"] == "event").to_numpy()[:, None]
    zones = rows.with_row_index().filter(programme="event").partition_by("feeder", "zone", "kind")
    return Blocks(
        names=tuple(rows["block"]),
        bus=np.full(rows.height, bus),
        shifts=(rows["kind"] == "shift").to_numpy(),
        **{name: rows[name].to_numpy() for name in ("min_intervals", "max_intervals", "calls_per_day")},
        day_ahead=BlockTerms(least_mw, most_mw, cost_per_mwh, recovery_mw),
        real_time=BlockTerms(least_mw, most_mw * of_events, cost_per_mwh, recovery_mw * of_events),
        one_size=np.ones(rows.height, dtype=bool),
        pool=first_of_group(rows, "pool").to_numpy(),
        firm_mw=firm_mw,
        precedence=tuple(
            (first, then)
            for zone in zones
            for (first, higher), (then, lower) in permutations(zone["index", "level"].rows(), 2)
            if higher > lower
        ),
    )


def grid_blocks(rows: pl.DataFrame, buses: pl.Series, load_mw: Floats, day: Day) -> Blocks:
    """Other aggregators' offers, whose sizes may follow the [bus, interval] load."""
    bus, hours = positions(rows["bus"], buses), day.interval_hours
    share_mw = _column(rows, "load_share")[:, None] * load_mw[bus]

    def terms(stage: str) -> BlockTerms:
        least, most, price, recovery = (
            np.broadcast_to(_column(rows, stage + name, np.nan)[:, None], share_mw.shape)
            for name in ("min_mw", "max_mw", "price_per_mwh", "recovery_mw")
        )
        offered = _in_hours(rows, day) & ~np.isnan(price) & (most + share_mw >= LEAST_MW)
        return BlockTerms(
            filled(least + share_mw, 0.0).clip(0), offered * (most + share_mw), filled(price, 0.0), recovery
        )

    shortest = np.maximum(_intervals(_column(rows, "min_hours"), hours), 1)
    return Blocks(
        names=tuple(rows["offer_id"]),
        bus=bus,
        shifts=(rows["kind"] == "shift").to_numpy(),
        min_intervals=shortest,
        max_intervals=(_column(rows, "max_hours") / hours + 1e-9).astype(np.int64).clip(max=len(day)),
        calls_per_day=rows["calls_per_day"].to_numpy(),
        day_ahead=terms(""),
        real_time=terms("real_time_"),
        one_size=np.zeros(rows.height, dtype=bool),
        pool=np.arange(rows.height),
        firm_mw=np.full(share_mw.shape, np.inf),
    )


def _column(rows: pl.DataFrame, name: str, missing: float = 0.0) -> Floats:
    return rows[name].cast(pl.Float64).fill_null(missing).to_numpy()


def _intervals(hours: Floats, interval_hours: float) -> Ints:
    return np.ceil(hours / interval_hours - 1e-9).astype(np.int64)


def _in_hours(rows: pl.DataFrame, day: Day) -> Flags:
    return day.within(_column(rows, "from_hour"), _column(rows, "to_hour"))
