"""The schedule's units, batteries and blocks, from the tables of the site and of the grid."""

from itertools import permutations

import numpy as np
import polars as pl

from flexday.arrays import Flags, Floats, Ints, filled
from flexday.calendar import DAY, Day
from flexday.queries.day_view import DayView
from flexday.reshape import first_of_group, positions, to_grid
from flexday.solvers.market.resources import Batteries, Blocks, BlockTerms, Units

DEVICES = """SELECT *, device_id AS name, $bus AS bus FROM devices
             WHERE meter_id = '' AND EXISTS (FROM roster WHERE day = $day)"""
"""One behind a meter would be learned into that meter's usual load, and so be counted twice."""

UNITS = f"""
    WITH listed AS (
        SELECT name, bus, feeder, node, from_hour, to_hour, true AS local, technology,
               if(kind = 'generator', 'generation', 'supply') AS kind, cost_per_mwh, min_kw / 1000 AS min_mw,
               max_kw / 1000 AS max_mw, technology_max_kw / 1000 AS technology_mw
        FROM ({DEVICES}) WHERE kind IN ('generator', 'supplier', 'additional_supplier')
        UNION ALL BY NAME
        SELECT *, unit_id AS name, 0 AS from_hour, 24 AS to_hour, false AS local, 'generation' AS kind
        FROM grid_units
    ), evening AS (
        SELECT resource AS name, is_on, hours_so, coalesce(power_kw, 0) / 1000 AS mw
        FROM commitments LEFT JOIN day_ahead_schedule USING (day, resource, kind, interval_start)
        WHERE day = $eve AND kind = 'generation' AND interval_start = $last_start
    )
    SELECT listed.*, coalesce(is_on, initial_mw > 0)::DOUBLE AS was_on,
           coalesce(mw, initial_mw) AS was_mw,
           if(is_on IS NULL, initial_hours, hours_so) AS was_hours
    FROM listed LEFT JOIN evening ON evening.name = listed.name AND NOT local
    ORDER BY NOT local, listed.name"""

SITE_BLOCKS = """
    SELECT *, block AS name FROM offer_blocks
    JOIN (SELECT DISTINCT day, block, feeder, zone, level FROM offers WHERE day = $day) USING (day, block)
    ORDER BY block"""

LEAST_MW = 1e-6
"""A block that is smaller in an interval is not offered there."""


def read_units(view: DayView, site_bus: str) -> pl.DataFrame:
    """The site's generators and suppliers, then the grid's units as yesterday's plan leaves them."""
    eve = view.calendar.day(view.date - DAY)
    return view.frame_of(
        ("devices", "grid_units"), UNITS, day=view.date, bus=site_bus, eve=eve.date, last_start=eve.starts[-1]
    )


def read_batteries(view: DayView, site_bus: str) -> pl.DataFrame:
    return view.frame_of(
        "devices", f"FROM ({DEVICES}) WHERE kind = 'battery' ORDER BY name", day=view.date, bus=site_bus
    )


def to_units(rows: pl.DataFrame, buses: pl.Series, day: Day) -> Units:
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
    """A capacity limit is published once, so it has no top-up. In a zone the more trusted go first."""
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
