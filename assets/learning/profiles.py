"""Daily load profiles."""

from collections import Counter
from collections.abc import Iterator, Sequence

import polars as pl

from flexday.pipeline.asset import Check, Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.queries.profiles import read_day_profiles, read_profiles_by_day

MOST_METERS_USABLE = Check(
    "most_meters_usable",
    "At least 80% of the day's meters can be learned from.",
    """SELECT format('Only {} of {} meters had a usable day.', count(*) FILTER (status = 'usable'), count(*))
       FROM profiles WHERE day = $day HAVING count(*) FILTER (status = 'usable') < 0.8 * count(*)""",
    blocking=False,
)


def _in_bulk(contexts: Sequence[DayContext]) -> Iterator[Result]:
    with contexts[-1].reading() as view:
        by_day = read_profiles_by_day(view, [context.day for context in contexts], view.settings.profiles)
    return map(_result, by_day)


@daily_asset(
    "learn",
    reads=["readings"],
    writes=["profiles"],
    bulk=_in_bulk,
    checks=[MOST_METERS_USABLE],
)
def profiles(context: DayContext) -> Result:
    """Put each meter's day on the clock, and set aside what cannot be learned from."""
    with context.reading() as view:
        rows = read_day_profiles(view, context.day, context.settings.profiles)
    return _result(rows)


def _result(rows: pl.DataFrame) -> Result:
    return Result({"profiles": rows}, Counter(rows["status"].sort().to_list()))
