"""Readings, prices, weather and production, resampled to a day's intervals."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime

import numpy as np
import polars as pl

from flexday.arrays import Floats, filled
from flexday.calendar import DAY, HOUR, Calendar, Day
from flexday.queries.day_view import DayView
from flexday.reshape import intervals_of, positions, to_grid
from flexday.solvers.network.plants import Plants
from flexday.warehouse.store import View
from flexday.warehouse.tables import TABLES


def resampled(
    view: View,
    day: Day,
    table: str,
    key: str,
    values: Mapping[str, str],
    where: str = "true",
    **parameters: object,
) -> pl.DataFrame:
    """Means of the SQL expressions `values` over each of the day's intervals that the rows cover in full.

    Stored intervals may be longer or shorter than the day's, and may differ among rows. `day` may be
    several days that `joined_days` has made one.
    """
    last_day = day.date + (day.end - day.start - 12 * HOUR).days * DAY
    means = ", ".join(
        f"round(sum(({sql}) * seconds) / sum(seconds), 9) AS {name}" for name, sql in values.items()
    )
    return view.frame_of(
        table,
        f"""
        WITH spans AS (
            SELECT *, epoch(interval_start) - $start AS since, since + 60 * interval_minutes AS until
            FROM {table} WHERE day BETWEEN $eve AND $day AND until > 0 AND {where}
        ), pieces AS (
            SELECT *, unnest(range(greatest(floor(since / $step), 0)::BIGINT,
                                   least(ceil(until / $step), $count)::BIGINT)) AS piece
            FROM spans
        ), shared AS (
            SELECT *, least(until, (piece + 1) * $step) - greatest(since, piece * $step) AS seconds
            FROM pieces
        )
        SELECT {key}, to_timestamp($start + piece * $step) AS interval_start, {means}
        FROM shared GROUP BY {key}, piece HAVING sum(seconds) >= $step
        """,
        start=day.start.timestamp(),
        step=60 * day.interval_minutes,
        count=len(day),
        eve=day.date - DAY,
        day=last_day,
        **parameters,
    )


@dataclass(frozen=True)
class MeteredLoad:
    """A day's readings on its intervals."""

    meter_ids: pl.Series
    load_kw: Floats
    """[meter, interval] Net load; NaN where a reading is missing, or is a meter's code for a fault."""
    estimated: Floats
    """[meter, interval] The share of the interval that was not measured."""


def read_metered(
    view: View, day: Day, meter_ids: pl.Series | None = None, uncovered: float = 0.0
) -> MeteredLoad:
    """The readings of these meters, or of all that have any. In a gap, `estimated` is `uncovered`."""
    values = {
        "load_kw": "if(quality = 'implausible', 'NaN', import_kwh - export_kwh) * 60 / interval_minutes",
        "estimated": "(quality <> 'measured')::INT",
    }
    if meter_ids is None:
        rows = resampled(view, day, "readings", "meter_id", values)
        meter_ids = rows["meter_id"].unique().sort()
    else:
        wanted = meter_ids.cast(pl.String).to_frame()
        rows = resampled(
            view, day, "readings", "meter_id", values, "meter_id IN (FROM wanted)", wanted=wanted
        )
    return MeteredLoad(
        meter_ids,
        to_grid(rows, "load_kw", meter_ids, day),
        to_grid(rows, "estimated", meter_ids, day, uncovered),
    )


def read_until(view: View, first: date, last: date) -> datetime | None:
    """The end of the newest reading on these days."""
    newest: datetime | None = view.frame(
        """SELECT max(interval_start + to_minutes(interval_minutes)) FROM readings
           WHERE day BETWEEN $first AND $last""",
        first=first,
        last=last,
    ).item()
    return newest


def read_prices(view: View, day: Day, market: str = "day_ahead") -> Floats:
    """[interval] The wholesale price in this market; NaN where there is none."""
    rows = resampled(view, day, "prices", "market", {"price_per_mwh": "price_per_mwh"})
    return np.asarray(to_grid(rows, "price_per_mwh", pl.Series("market", [market]), day)[0])


def read_temperature(view: View, day: Day) -> Floats:
    """[interval] The temperature as measured, or else as forecast; NaN where there is neither."""
    rows = resampled(view, day, "weather", "series", {"temperature_c": "temperature_c"})
    return filled(*to_grid(rows, "temperature_c", pl.Series("series", ["actual", "forecast"]), day))


def read_plants(view: View, day: Day) -> Plants:
    """The plants, with their measured power and their forecast clipped to their ratings."""
    plants = view.frame("FROM plants ORDER BY plant_id")
    rows = resampled(view, day, "production", "plant_id, series", {"power_kw": "power_kw"})
    forecast_kw, actual_kw = (
        to_grid(rows.filter(series=series), "power_kw", plants["plant_id"], day)
        for series in ("forecast", "actual")
    )
    return Plants(
        plants, np.clip(np.nan_to_num(forecast_kw), 0, plants["rating_kva"].to_numpy()[:, None]), actual_kw
    )


def read_by_meter(view: DayView, table: str, column: str, roster: pl.DataFrame) -> Floats:
    """[meter, interval] One column of the day's rows, summed; zero where there is no row."""
    # A sum depends on its order, but a table with one row for each cell need not be sorted.
    single = {each.name for each in TABLES[table].key} == {"day", "meter_id", "interval_start"}
    rows = view.frame_of(
        table,
        f"""SELECT meter_id, interval_start, {column} FROM {table}
            WHERE day = $day AND interval_start >= $start AND interval_start < $end
            {"" if single else "ORDER BY ALL"}""",
        day=view.date,
        start=view.day.start,
        end=view.day.end,
    )
    total = np.zeros((roster.height + 1, len(view.day)))
    if rows.height:
        np.add.at(
            total,
            (positions(rows["meter_id"], roster["meter_id"]), intervals_of(rows, view.day)),
            rows[column].to_numpy(),
        )
    # Meters that are not on the roster went to the last row.
    return total[:-1]


def read_metered_days(view: View, days: Sequence[Day]) -> Iterator[MeteredLoad]:
    """`read_metered` for each of some consecutive days, from one query."""
    whole = read_metered(view, joined_days(days), uncovered=np.nan)
    ends = np.cumsum([len(day) for day in days])[:-1]
    for load_kw, estimated in zip(
        np.hsplit(whole.load_kw, ends), np.hsplit(whole.estimated, ends), strict=True
    ):
        read = np.asarray(~np.isnan(estimated).all(axis=1))
        yield MeteredLoad(whole.meter_ids.filter(read), load_kw[read], np.nan_to_num(estimated[read]))


def joined_days(days: Sequence[Day]) -> Day:
    """Consecutive days as one long one, which has the date of the first."""
    starts = tuple(start for day in days for start in day.starts)
    return replace(days[0], starts=starts, slots=np.concatenate([day.slots for day in days]))


def read_days_priced_in_time(view: View, calendar: Calendar, days: Sequence[date]) -> set[date]:
    """Those of the days whose day-ahead prices were known in full at their planning time."""
    if not days:
        return set()
    calendar_days = [calendar.day(day) for day in days]
    wanted = pl.DataFrame(
        {
            "delivery": days,
            "since": [day.start for day in calendar_days],
            "until": [day.end for day in calendar_days],
            "planned": [calendar.planned(day) for day in days],
        }
    )
    rows = view.frame(
        """SELECT delivery
           FROM (SELECT *, unnest([delivery - 1, delivery]) AS day FROM wanted)
           JOIN history.prices USING (day)
           WHERE market = 'day_ahead' AND known_at <= planned AND coalesce(replaced_at > planned, true)
           GROUP BY delivery, since, until
           HAVING sum(greatest(least(epoch(interval_start) + 60 * interval_minutes, epoch(until))
                               - greatest(epoch(interval_start), epoch(since)), 0))
               >= epoch(until) - epoch(since)""",
        wanted=wanted,
    )
    return set(rows["delivery"])
