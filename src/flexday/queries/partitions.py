"""The warehouse's record of which partitions are stored, and of which days' rows have changed since."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime

from flexday.calendar import DAY, Calendar
from flexday.queries.timeseries import read_until
from flexday.settlement.baselines import LOOKBACK_DAYS
from flexday.warehouse.store import View

_SETTLED_FROM = ("readings", "tariffs", "prices", "production", "calls", "weather")


@dataclass(frozen=True)
class PartitionRecord:
    """Which partitions are stored, and which inputs have changed since.

    Every transaction has a revision number, so comparing two tells which came later.
    """

    read: frozenset[date]
    """The days whose readings have arrived."""
    done: dict[tuple[str, date], int]
    """The revision at which each asset was last stored for a day."""
    changed: dict[tuple[str, date], int]
    """The revision at which each table last changed for a day."""
    called: frozenset[date]
    """The days with calls."""
    grid_days: tuple[date, ...] | None
    """The days for which the grid has a load series; None with no grid."""
    metered: bool
    """Whether there are readings, even of less than a day."""

    @property
    def grid_alone(self) -> bool:
        """Whether there is a grid to schedule, and no readings."""
        return self.grid_days is not None and not self.metered

    @property
    def known_days(self) -> list[date]:
        return sorted({*self.read, *(self.grid_days or ())})

    def is_unsettled(self, day: date, assets: Iterable[str]) -> bool:
        """Whether one of these assets lacks the day, or stored it before its inputs last changed."""
        settled = min(self.done.get((name, day), 0) for name in assets)
        sources = [(table, day) for table in _SETTLED_FROM]
        if day in self.called:
            sources += [("readings", day - back * DAY) for back in range(1, LOOKBACK_DAYS + 1)]
        return not settled or any(self.changed.get(source, 0) > settled for source in sources)


def read_partition_record(view: View, calendar: Calendar) -> PartitionRecord:
    """The record of all days. The newest day counts as read only once readings reach its end."""
    done = _revisions(view, "SELECT asset, day, revision FROM partitions")
    changed = _revisions(view, "SELECT table_name, day, max(revision) FROM changes GROUP BY ALL")
    read = days = sorted(day for table, day in changed if table == "readings")
    if days:
        reached = read_until(view, days[-1], days[-1])
        if reached is None or reached < calendar.day(days[-1]).end:
            read = days[:-1]
    called = frozenset(view.frame("SELECT DISTINCT day FROM calls")["day"])
    loads = view.frame("SELECT DISTINCT day FROM grid_series WHERE series = 'load' ORDER BY day")
    grid_days = tuple(loads["day"]) if view.frame("FROM grid_buses LIMIT 1").height else None
    return PartitionRecord(frozenset(read), done, changed, called, grid_days, bool(days))


def read_stored_assets(view: View, day: date) -> set[str]:
    """The assets whose partition of the day is stored."""
    return view.session.stored_assets(day)


def read_stored_days(view: View, asset: str) -> set[date]:
    """The days for which the asset's partition is stored."""
    return {day for (day,) in view.fetch("SELECT day FROM partitions WHERE asset = $asset", asset=asset)}


def read_last_stored(view: View, asset: str) -> date | None:
    """The newest day that the asset has stored."""
    day: date | None = view.fetch("SELECT max(day) FROM partitions WHERE asset = $asset", asset=asset)[0][0]
    return day


def read_first_skipped(view: View, pairs: Sequence[tuple[str, str]], until: date) -> tuple[date, str] | None:
    """Find the first day up to `until` that has the first asset of a pair and lacks the second.

    Returns that day and the missing asset. Only days with profiles count, and a day that was published for a
    grid alone does not, since it has no settlement.
    """
    skipped = view.fetch(
        """SELECT day, second FROM (SELECT unnest($firsts) AS asset, unnest($seconds) AS second)
           JOIN partitions USING (asset) SEMI JOIN (FROM partitions WHERE asset = 'profiles') USING (day)
           ANTI JOIN (SELECT asset AS second, day FROM partitions) USING (second, day)
           WHERE day <= $until
               AND (asset <> 'outbox' OR day IN (SELECT day FROM partitions WHERE asset = 'roster'))
           ORDER BY ALL LIMIT 1""",
        firsts=[first for first, _ in pairs],
        seconds=[second for _, second in pairs],
        until=until,
    )
    return skipped[0] if skipped else None


def read_last_arrival(view: View, first: date, last: date) -> datetime | None:
    """When the newest version of any reading of these days became known."""
    query = "SELECT max(known_at) FROM history.readings WHERE day BETWEEN $first AND $last"
    arrived: datetime | None = view.frame(query, first=first, last=last).item()
    return arrived


def read_last_changes(view: View, first: date, last: date) -> dict[date, datetime]:
    """For each of these days that has readings, when the last of them became known or was replaced."""
    rows = view.frame(
        """SELECT day, greatest(max(known_at), max(replaced_at)) FROM history.readings
           WHERE day BETWEEN $first AND $last GROUP BY day""",
        first=first,
        last=last,
    )
    return dict(rows.iter_rows())


def find_day_read(view: View, first: date, last: date, moment: datetime) -> date | None:
    """A day from `first` to `last` that had a reading known at the moment, preferring `last`."""
    query = """SELECT day FROM history.readings
               WHERE day BETWEEN $first AND $last AND known_at <= $moment LIMIT 1"""
    rows = view.fetch(query, first=last, last=last, moment=moment) or view.fetch(
        query, first=first, last=last, moment=moment
    )
    return rows[0][0] if rows else None


def _revisions(view: View, sql: str) -> dict[tuple[str, date], int]:
    return {(name, day): revision for name, day, revision in view.frame(sql).iter_rows()}
