"""Whole columns of local times to UTC and back. In ingestion, only this module knows a zone's rules.

Times are whole minutes since 1970: `wall` as a clock showed them, `at` in UTC.
"""

from collections.abc import Callable
from typing import TypeVar

import polars as pl

from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import AmbiguousFormatError

DAY_MINUTES = 24 * 60
_MICROSECONDS = 60_000_000
_GRAIN = 15
"""Clocks change on a quarter hour, so one look-up serves every minute in it."""

Minutes = TypeVar("Minutes", pl.Series, pl.Expr)


def as_moments(at: Minutes) -> Minutes:
    return (at.cast(pl.Int64) * _MICROSECONDS).cast(pl.Datetime("us", "UTC"))


def as_minutes(moments: Minutes) -> Minutes:
    return (moments.dt.epoch("us") // _MICROSECONDS).cast(pl.Int32)


def local_walls(at: pl.Series, zone: str) -> pl.Series:
    def offset(quarters: pl.Series) -> pl.Series:
        return (
            as_minutes(as_moments(quarters).dt.convert_time_zone(zone).dt.replace_time_zone(None)) - quarters
        )

    return at + _looked_up(at, offset)


def local_days(at: pl.Series, zone: str) -> pl.Series:
    return (local_walls(at, zone) // DAY_MINUTES).cast(pl.Date)


def grid_phase(at: int, zone: str) -> int:
    """The minutes by which the zone's full hours are ahead of UTC's: 30 in India."""
    return int(local_walls(pl.Series([at], dtype=pl.Int32), zone)[0] - at) % 60


def offsets(walls: pl.Series, zone: str, *, second_pass: bool = False) -> pl.Series:
    """Minutes ahead of UTC; null for a time that the clocks skipped. A repeated time has two."""

    def offset(quarters: pl.Series) -> pl.Series:
        naive = as_moments(quarters).dt.replace_time_zone(None)
        which = pl.Series(["latest" if second_pass else "earliest"])
        return quarters - as_minutes(naive.dt.replace_time_zone(zone, ambiguous=which, non_existent="null"))

    return _looked_up(walls, offset)


def standard_offset(wall: int, zone: str) -> int:
    """Minutes ahead of UTC without summer time, in the year from a time."""
    months = pl.Series([wall + day * DAY_MINUTES for day in range(0, 365, 30)], dtype=pl.Int32)
    return int(min(offset_near(months, zone)))


def shift_within(walls: pl.Series, minutes: int, zone: str) -> pl.Series:
    """By how much the clocks go forward between these times and `minutes` later."""
    return offset_near(walls + minutes, zone) - offset_near(walls - 1, zone)


def offset_near(walls: pl.Series, zone: str) -> pl.Series:
    """An offset for any time at all; of two, the one that makes it later."""
    return offsets(walls, zone, second_pass=True).fill_null(offsets(walls - 180, zone))


def to_utc(rows: pl.DataFrame, zone: str, context: ParseContext, *, at_end: bool) -> pl.DataFrame:
    """One series' rows, in file order, with `at` in place of `wall` and `offset`.

    A time that the clocks repeated is told apart by order. One that they skipped is dropped.
    """
    placed = _placed(rows, zone, 0)
    if at_end and (doubts := _doubts(placed)):
        # Some meters end the last interval before a change on the old clock, and others on the new.
        other = _placed(rows, zone, -1)
        placed = other if _doubts(other) < doubts else placed
    context.flag(
        "repeated_hour",
        placed.filter("alone"),
        f"Times that the clocks repeat in {zone} and the file has only once, placed by their order",
    )
    if placed["at"].has_nulls():
        skipped = placed.filter(pl.col("at").is_null() & pl.col("value").is_not_null())
        lost = skipped if context.schema.site_wide else skipped.filter(pl.col("value") != 0)
        if context.schema.metered and lost.height:
            cause = f"the clocks skip this reading's time in {zone}, so the stamps may be in another zone"
            raise AmbiguousFormatError(cause, lost["row"][0], timezone="UTC")
        context.flag("skipped_hour", lost, f"Values at a time that does not exist in {zone}, left out")
        placed = placed.drop_nulls("at")
    return placed.drop("wall", "offset", "alone")


def _doubts(placed: pl.DataFrame) -> int:
    return placed.filter(pl.col("alone") | (pl.col("at").is_null() & (pl.col("value") != 0))).height


def _placed(rows: pl.DataFrame, zone: str, nudge: int) -> pl.DataFrame:
    """With `at`, and `alone` where a repeated time occurs only once."""
    wall, stated = rows["wall"], rows["offset"]
    if not stated.has_nulls():
        return rows.with_columns(at=wall - stated, alone=False)
    first = stated.fill_null(offsets(wall + nudge, zone))
    second = stated.fill_null(offsets(wall + nudge, zone, second_pass=True))
    alone = pl.repeat(False, rows.height, eager=True)
    if len(repeated := (first != second).arg_true()):
        passes = _passes(rows, repeated)
        later = passes.filter("second")["index"]
        first = first.scatter(later, second.gather(later))
        alone = alone.scatter(passes.filter("alone")["index"], True)
    return rows.with_columns(at=wall - first, alone=alone)


def _passes(rows: pl.DataFrame, repeated: pl.Series) -> pl.DataFrame:
    """For the rows at repeated times: whether each is of the second pass, and whether it has no twin."""
    wall, value, night = pl.col("wall"), pl.col("value"), ("owner", "night")
    steps = rows.select(wall.diff().sign().filter(pl.col("owner") == pl.col("owner").shift()))["wall"]
    twice = rows[repeated].with_columns(index=repeated, night=(wall + 180) // DAY_MINUTES)
    if steps.sum() < 0:
        twice = twice.reverse()
    time = ("owner", "wall", *(["issued"] if "issued" in rows.columns else []))
    differs = value.ne_missing(value.first().over(time))
    return twice.with_columns(alone=pl.len().over(time) == 1, differs=differs).select(
        "index",
        alone=pl.col("alone") & value.is_not_null(),
        second=pl.when("alone")
        .then(wall < wall.cum_max().over(night))
        # Going by value keeps a row that is merely repeated in the file on its own pass.
        .when(pl.col("differs").any().over(time))
        .then("differs")
        .otherwise(pl.int_range(pl.len()).over(time) > 0),
    )


def _looked_up(minutes: pl.Series, rule: Callable[[pl.Series], pl.Series]) -> pl.Series:
    ends = minutes.to_frame("m").select(low=pl.min("m") // _GRAIN, high=pl.max("m") // _GRAIN).row(0)
    if ends[0] is None or ends[1] - ends[0] > len(minutes):
        return rule(minutes // _GRAIN * _GRAIN)
    table = rule(pl.int_range(ends[0], ends[1] + 1, dtype=pl.Int32, eager=True) * _GRAIN)
    if table.n_unique() == 1:
        return table.new_from_index(0, len(minutes))
    return table.gather(minutes // _GRAIN - ends[0])
