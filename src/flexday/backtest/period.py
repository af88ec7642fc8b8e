"""The days that a backtest can replay."""

from dataclasses import replace
from datetime import UTC, date, datetime

from flexday.assets.catalogue import GRAPH
from flexday.errors import InputError
from flexday.pipeline.context import SiteResources
from flexday.pipeline.due import read_backlog

DEFAULT_DAYS = 7


def replayable_days(site: SiteResources, first: date | None, last: date | None) -> list[date]:
    """The days that could have been planned and now have readings. Without `first`, only the last few."""
    backlog = replace(read_backlog(site, GRAPH), done={})
    if backlog.grid_days is not None:
        raise InputError(
            "A backtest judges a site that trades with the wholesale market; this one has a grid."
        )
    known = [day for day in backlog.unplanned(datetime.now(UTC)) if day in backlog.read]
    if not known:
        needed = site.settings.profiles.window_days
        raise InputError(
            f"No day can be replayed yet: it needs its own readings, and {needed} days to plan on."
        )
    days = [day for day in known if (first or date.min) <= day <= (last or date.max)]
    if not days:
        raise InputError(
            f"No day of that period has the readings for a replay; {known[0]} to {known[-1]} do."
        )
    priced = backlog.with_prices(days if first else days[-DEFAULT_DAYS:])
    if not priced:
        raise InputError(f"No day up to {days[-1]} had its day-ahead prices in time to be planned.")
    return priced
