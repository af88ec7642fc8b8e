"""Local days, their intervals, and when things become known.

This is the only module that knows time zones. Every moment that it returns is in UTC.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import cache, cached_property
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import ArrayLike

from flexday.arrays import Flags, Floats, Ints, known_mean
from flexday.errors import InputError
from flexday.messages import suggest

DAY = timedelta(days=1)
HOUR = timedelta(hours=1)
CLOCK_SLACK = timedelta(minutes=10)
BEGINNING = datetime(1900, 1, 1, tzinfo=UTC)
"""When a fact without a date, such as a feeder's lines, counts as known."""
END = datetime(9000, 1, 1, tzinfo=UTC)
"""A moment at which everything stored is known."""


def days_between(first: date, last: date) -> list[date]:
    """Every day from `first` to `last`, both included."""
    return [first + offset * DAY for offset in range((last - first).days + 1)]


@dataclass(frozen=True)
class Day:
    """One local day cut into intervals.

    An *interval* is a real stretch of time, so a day has 23, 24 or 25 hours of them. A *slot* is a place
    on the 24-hour clock face, on which days can be compared with each other.
    """

    date: date
    interval_minutes: int
    starts: tuple[datetime, ...]
    slots: Ints
    """[interval] The slot that each interval falls in."""

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def start(self) -> datetime:
        return self.starts[0]

    @property
    def end(self) -> datetime:
        return self.starts[-1] + self.interval_hours * HOUR

    @property
    def interval_hours(self) -> float:
        return self.interval_minutes / 60

    @property
    def slot_count(self) -> int:
        return 24 * 60 // self.interval_minutes

    @property
    def clock_hours(self) -> Floats:
        """[interval] The local time of each start, in hours after midnight."""
        return np.asarray(self.slots * self.interval_hours, dtype=float)

    def hours_after(self, moment: datetime) -> Floats:
        """[interval] Hours from `moment` to each start."""
        return np.array([(start - moment) / HOUR for start in self.starts])

    def within(self, from_hour: ArrayLike, to_hour: ArrayLike) -> Flags:
        """[..., interval] Whether all of it lies in these [...] clock hours, which may pass midnight."""
        since, until = (np.asarray(hour)[..., None] for hour in (from_hour, to_hour))
        begun, going = self.clock_hours >= since, self.clock_hours + self.interval_hours <= until
        return np.where(since < until, begun & going, begun | going)

    def to_clock(self, values: Floats) -> Floats:
        """[..., interval] to [..., slot]. A repeated hour is averaged; a skipped one copies its neighbour."""
        if np.array_equal(self.slots, np.arange(self.slot_count)):
            return values
        distance = np.abs(self.slots[None, :] - np.arange(self.slot_count)[:, None])
        return np.stack([known_mean(values[..., row == row.min()], axis=-1) for row in distance], axis=-1)


@dataclass(frozen=True)
class Calendar:
    """A site's clock: its zone, interval, holidays and daily timetable."""

    timezone: str
    interval_minutes: int = 60
    holidays: str | None = None
    plan_at: time = time(14)
    day_ahead_known_at: time = time(13)
    readings_delay_hours: float = 0.0

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    def at(self, day: date, clock: time = time(0)) -> datetime:
        """The moment at which the local clock shows `clock` on `day`."""
        return datetime.combine(day, clock, self.zone).astimezone(UTC)

    def local(self, moment: datetime) -> datetime:
        return moment.astimezone(self.zone)

    def date_of(self, moment: datetime) -> date:
        return self.local(moment).date()

    def day(self, day: date) -> Day:
        return _cut(self, day)

    def parse(self, text: str) -> datetime:
        """An ISO 8601 time, read on the local clock unless it has an offset."""
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            raise InputError(f"'{text}' is not a time; write it like 2025-01-31T17:00.") from None
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=self.zone)
            if moment.utcoffset() != moment.replace(fold=1).utcoffset():
                raise InputError(f"The clocks change at {text} in {self.timezone}; add the UTC offset.")
        return moment.astimezone(UTC)

    def require_steerable(self, moments: Sequence[datetime], now: datetime) -> None:
        """A day that is over may be replayed. One that is running is steered only at the present."""
        if (latest := max(moments)) > now + CLOCK_SLACK:
            raise InputError(
                f"{self.local(latest):%Y-%m-%d %H:%M} has not come yet, so it cannot be steered."
            )
        if self.date_of(earliest := min(moments)) == self.date_of(now) and earliest < now - CLOCK_SLACK:
            raise InputError(
                f"{self.local(earliest):%H:%M} today is past, and customers have acted on its prices."
            )

    def is_holiday(self, day: date) -> bool:
        return self.holidays is not None and day in public_holidays(self.holidays, day.year)

    def is_workday(self, day: date) -> bool:
        return day.weekday() < 5 and not self.is_holiday(day)

    def day_ahead_known(self, day: date) -> datetime:
        """When the day's day-ahead prices and production forecasts count as known."""
        return self.at(day - DAY, self.day_ahead_known_at)

    def readings_known(self, day: date) -> datetime:
        """When the day's readings count as known."""
        return self.at(day + DAY) + self.readings_delay_hours * HOUR

    def planned(self, day: date) -> datetime:
        """The moment as of which the day is planned."""
        return self.at(day - DAY, self.plan_at)

    def last_to_plan(self, now: datetime) -> date:
        """Tomorrow from its planning time on, and until then today."""
        today = self.date_of(now)
        return today + DAY if self.planned(today + DAY) <= now else today

    def first_plan_using(self, day: date) -> date:
        """The first day whose plan can see this day's readings: two days later, by default."""
        later = day + DAY
        while self.planned(later) < self.readings_known(day):
            later += DAY
        return later

    def last_read_for(self, day: date) -> date:
        """The last day whose readings this day's plan can see."""
        earlier = day - DAY
        while self.first_plan_using(earlier) > day:
            earlier -= DAY
        return earlier

    def learned(self, day: date) -> datetime:
        """The moment as of which the day is learned and settled: just in time for the plan that needs it."""
        return self.planned(self.first_plan_using(day))


@cache
def _cut(calendar: Calendar, day: date) -> Day:
    start, step = calendar.at(day), timedelta(minutes=calendar.interval_minutes)
    count, rest = divmod(calendar.at(day + DAY) - start, step)
    if rest:
        raise InputError(f"The clock change on {day} splits an interval; choose a shorter interval_minutes.")
    starts = tuple(start + index * step for index in range(count))
    minutes = np.array([clock.hour * 60 + clock.minute for clock in map(calendar.local, starts)])
    return Day(day, calendar.interval_minutes, starts, minutes // calendar.interval_minutes)


@cache
def public_holidays(region: str, year: int) -> frozenset[date]:
    """The holidays of a country (`CH`) or a part of one (`CH-ZH`); NotImplementedError if it is unknown."""
    import holidays

    country, _, part = region.partition("-")
    return frozenset(holidays.country_holidays(country, subdiv=part or None, years=year))


_zones = cache(available_timezones)


def known_zone(name: str) -> str:
    """The name, or a ValueError that suggests the nearest IANA zone."""
    if name not in (zones := _zones()):
        raise ValueError(f"'{name}' is not a time zone{suggest(name, zones)}")
    return name
