"""Converting columns of local times to UTC and back. No other module of ingest applies a zone's rules.

Times are whole minutes since 1970. A `wall` time is local clock time, and `at` is UTC.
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
    """UTC minutes as datetimes."""
    return (at.cast(pl.Int64) * _MICROSECONDS).cast(pl.Datetime("us", "UTC"))


def as_minutes(moments: Minutes) -> Minutes:
    """Datetimes as UTC minutes."""
    return (moments.dt.epoch("us") // _MICROSECONDS).cast(pl.Int32)


def local_walls(at: pl.Series, zone: str) -> pl.Series:
    """UTC minutes as local clock time."""

    def offset(quarters: pl.Series) -> pl.Series:
        return (
            as_minutes(as_moments(quarters).dt.convert_time_zone(zone).dt.replace_time_zone(None)) - quarters
        )

    return at + _by_quarter_hour(at, offset)


def local_days(at: pl.Series, zone: str) -> pl.Series:
    """The local date of each UTC minute."""
    return (local_walls(at, zone) // DAY_MINUTES).cast(pl.Date)


def grid_phase(at: int, zone: str) -> int:
    """The minutes by which the zone's full hours are ahead of UTC's: 30 in India."""
    return int(local_walls(pl.Series([at], dtype=pl.Int32), zone)[0] - at) % 60


def offsets(walls: pl.Series, zone: str, *, second_pass: bool = False) -> pl.Series:
    """The UTC offset in minutes of each local time; null for a time that the clocks skipped.

    In the repeated autumn hour, `second_pass` chooses the offset after the change.
    """

    def offset(quarters: pl.Series) -> pl.Series:
        naive = as_moments(quarters).dt.replace_time_zone(None)
        which = pl.Series(["latest" if second_pass else "earliest"])
        return quarters - as_minutes(naive.dt.replace_time_zone(zone, ambiguous=which, non_existent="null"))

    return _by_quarter_hour(walls, offset)


def standard_offset(wall: int, zone: str) -> int:
    """The zone's UTC offset in minutes without summer time, in the year that starts at `wall`."""
    months = pl.Series([wall + day * DAY_MINUTES for day in range(0, 365, 30)], dtype=pl.Int32)
    return int(min(offset_near(months, zone)))


def shift_within(walls: pl.Series, minutes: int, zone: str) -> pl.Series:
    """By how much the clocks go forward between these times and `minutes` later."""
    return offset_near(walls + minutes, zone) - offset_near(walls - 1, zone)


def offset_near(walls: pl.Series, zone: str) -> pl.Series:
    """Like `offsets`, but never null. Of two possible offsets it gives the one with the later UTC time."""
    return offsets(walls, zone, second_pass=True).fill_null(offsets(walls - 180, zone))


def to_utc(rows: pl.DataFrame, zone: str, context: ParseContext, *, at_end: bool) -> pl.DataFrame:
    """Replace the columns `wall` and `offset` of one series by `at`. The rows must be in file order.

    The two passes of a repeated hour are told apart by their order. A time that the clocks skipped is
    dropped, or refused if it has a meter reading.
    """
    placed = _with_utc(rows, zone, 0)
    if at_end and (doubts := _doubtful_count(placed)):
        # Some meters end the last interval before a change on the old clock, and others on the new.
        other = _with_utc(rows, zone, -1)
        placed = other if _doubtful_count(other) < doubts else placed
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


def _doubtful_count(placed: pl.DataFrame) -> int:
    """How many rows are at a repeated time that occurs only once, or have a value at a skipped time."""
    return placed.filter(pl.col("alone") | (pl.col("at").is_null() & (pl.col("value") != 0))).height


def _with_utc(rows: pl.DataFrame, zone: str, nudge: int) -> pl.DataFrame:
    """Add `at`, and `alone` where a repeated time occurs only once. Offsets are those at `wall + nudge`."""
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
    """For rows in a repeated hour: which are in the `second` pass, and which times occur `alone`."""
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
        # Comparing values keeps a duplicated row in the same pass as its original.
        .when(pl.col("differs").any().over(time))
        .then("differs")
        .otherwise(pl.int_range(pl.len()).over(time) > 0),
    )


def _by_quarter_hour(minutes: pl.Series, rule: Callable[[pl.Series], pl.Series]) -> pl.Series:
    """Apply a rule to a column of times, evaluating it once for each quarter hour where that is cheaper."""
    ends = minutes.to_frame("m").select(low=pl.min("m") // _GRAIN, high=pl.max("m") // _GRAIN).row(0)
    if ends[0] is None or ends[1] - ends[0] > len(minutes):
        return rule(minutes // _GRAIN * _GRAIN)
    table = rule(pl.int_range(ends[0], ends[1] + 1, dtype=pl.Int32, eager=True) * _GRAIN)
    if table.n_unique() == 1:
        return table.new_from_index(0, len(minutes))
    return table.gather(minutes // _GRAIN - ends[0])
