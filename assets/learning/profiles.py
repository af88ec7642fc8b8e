"""Daily load profiles."""

from flexday.pipeline.asset import Check, Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.queries.profiles import read_day_profiles

MOST_METERS_USABLE = Check(
    "most_meters_usable",
    "At least 80% of the day's meters can be learned from.",
    """SELECT format('Only {} of {} meters had a usable day.', count(*) FILTER (status = 'usable'), count(*))
       FROM profiles WHERE day = $day HAVING count(*) FILTER (status = 'usable') < 0.8 * count(*)""",
    blocking=False,
)


@daily_asset(
    "learn",
    reads=["readings"],
    writes=["profiles"],
    checks=[MOST_METERS_USABLE],
)
def profiles(context: DayContext) -> Result:
    """Put each meter's day on the clock, and set aside what cannot be learned from."""
    with context.reading() as view:
        rows = read_day_profiles(view, context.day, context.settings.profiles)
    return Result({"profiles": rows}, dict(rows["status"].value_counts().sort("status").iter_rows()))
