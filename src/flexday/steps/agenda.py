"""Which days are done, which are due, and what the others are waiting for."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from itertools import groupby

import numpy as np

from flexday.calendar import DAY, days_between
from flexday.settlement.baselines import LOOKBACK_DAYS
from flexday.steps.catalogue import STAGES
from flexday.steps.market.series import has_load
from flexday.steps.order import GRID_STEPS
from flexday.steps.outturn import read_prices, read_until
from flexday.steps.site import Site
from flexday.steps.step import Stage
from flexday.warehouse.store import View


@dataclass(frozen=True)
class Work:
    """Steps to run over consecutive days, each step for all the days before the next step."""

    stage: Stage
    steps: tuple[str, ...]
    first: date
    last: date

    @property
    def days(self) -> list[date]:
        return days_between(self.first, self.last)


@dataclass(frozen=True)
class Agenda:
    site: Site
    read: frozenset[date]
    """The days whose readings have arrived."""
    done: dict[tuple[str, date], int]
    """The revision at which each step was last stored for a day."""
    changed: dict[tuple[str, date], int]
    """The revision at which each table last changed for a day."""
    called: frozenset[date]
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

    def finished(self, stage: Stage) -> list[date]:
        """A plan is finished once it is published, whatever steps it took."""
        names = ["outbox"] if stage == "plan" else [step.name for step in STAGES[stage]]
        return sorted(
            day for name, day in self.done if name == names[0] and all((n, day) in self.done for n in names)
        )

    def due(self, now: datetime, first: date = date.min, last: date = date.max) -> list[Work]:
        """All that can be done, in order. `first` is the first day to plan, `last` the last to touch."""
        with self.site.warehouse.in_use():
            to_plan = [day for day in self.unplanned(now) if first <= day <= last and self.is_ready(day)]
        if self.grid_alone:
            # A day may take minutes, so each is published before the next begins. Publishing is a run of
            # its own, since Dagster knows its order only through the steps that are left out.
            return [
                Work("plan", steps, day, day)
                for day in to_plan
                for steps in (GRID_STEPS[:-1], GRID_STEPS[-1:])
            ]
        planned = [day for day in self.finished("plan") if ("roster", day) in self.done]
        to_settle = [
            d for d in sorted({*planned, *to_plan}) if d <= last and d in self.read and self.unsettled(d)
        ]
        work = list(self._learning(last))
        # A plan needs the settlements that it can see, so days go in batches no longer than that lag.
        while to_plan or to_settle:
            until = self.site.calendar.first_plan_using(min(to_plan[:1] + to_settle[:1]))
            work += _runs("plan", [day for day in to_plan if day < until])
            work += _runs("settle", [day for day in to_settle if day < until])
            to_plan, to_settle = ([day for day in days if day >= until] for days in (to_plan, to_settle))
        return work

    def unplanned(self, now: datetime) -> list[date]:
        """Days with enough history and no plan. A day whose time has come is not held up by late readings."""
        calendar, needed = self.site.calendar, self.site.settings.profiles.window_days
        today = calendar.date_of(now)
        if self.grid_alone:
            offered = self.grid_days or (today, today + DAY)
            return [
                day for day in offered if calendar.planned(day) <= now and ("outbox", day) not in self.done
            ]
        if len(self.read) < needed:
            return []
        days = sorted(self.read)
        candidates = days_between(
            calendar.first_plan_using(days[needed - 1]), calendar.first_plan_using(days[-1])
        )
        pressing = [
            day for day in (today, today + DAY) if day > candidates[-1] and calendar.planned(day) <= now
        ]
        undone = [day for day in candidates + pressing if ("outbox", day) not in self.done]
        with self.site.warehouse.as_of() as view:
            return [day for day in undone if self._has_history(view, day)]

    def is_ready(self, day: date) -> bool:
        return (self.grid_alone or self.has_prices(day)) and self.has_grid_load(day)

    def has_grid_load(self, day: date) -> bool:
        if not self.grid_days:
            return True
        with self.site.warehouse.as_of(self.site.calendar.planned(day)) as view:
            return has_load(view, self.site.calendar.day(day))

    def has_prices(self, day: date) -> bool:
        calendar = self.site.calendar
        with self.site.warehouse.as_of(calendar.planned(day)) as view:
            return not np.isnan(read_prices(view, calendar.day(day))).any()

    def unsettled(self, day: date) -> bool:
        """Whether the day was never settled in full, or something that it rests on has changed since."""
        settled = min(self.done.get((step.name, day), 0) for step in STAGES["settle"])
        sources = [
            (table, day) for table in ("readings", "tariffs", "prices", "production", "calls", "weather")
        ]
        if day in self.called:
            sources += [("readings", day - back * DAY) for back in range(1, LOOKBACK_DAYS + 1)]
        return not settled or any(self.changed.get(source, 0) > settled for source in sources)

    def _has_history(self, view: View, day: date) -> bool:
        calendar = self.site.calendar
        last = calendar.last_read_for(day)
        known = view.frame(
            """SELECT 1 FROM history.readings
               WHERE day > $before AND day <= $last AND known_at <= $planned LIMIT 1""",
            before=last - self.site.settings.profiles.history_days * DAY,
            last=min(last, max(self.read)),
            planned=calendar.planned(day),
        )
        return known.height > 0

    def _learning(self, last: date) -> Iterator[Work]:
        """Each step for the days that lack it. Late readings renew a day's profiles, but not its classes."""

        def missing(name: str) -> list[date]:
            return [day for day in sorted(self.read) if day <= last and self._lacks(name, day)]

        for days, names in groupby((step.name for step in STAGES["learn"]), key=missing):
            yield from _runs("learn", days, *names)

    def _lacks(self, name: str, day: date) -> bool:
        stored = self.done.get((name, day))
        return stored is None or (name == "profiles" and self.changed.get(("readings", day), 0) > stored)


def read_agenda(site: Site) -> Agenda:
    with site.warehouse.as_of() as view:
        done = _revisions(view, "SELECT asset, day, revision FROM partitions")
        changed = _revisions(view, "SELECT table_name, day, max(revision) FROM changes GROUP BY ALL")
        read = days = sorted(day for table, day in changed if table == "readings")
        if days:
            reached = read_until(view, days[-1], days[-1])
            if reached is None or reached < site.calendar.day(days[-1]).end:
                read = days[:-1]
        called = frozenset(view.frame("SELECT DISTINCT day FROM calls")["day"])
        loads = view.frame("SELECT DISTINCT day FROM grid_series WHERE series = 'load' ORDER BY day")
        grid_days = tuple(loads["day"]) if view.frame("FROM grid_buses LIMIT 1").height else None
    return Agenda(site, frozenset(read), done, changed, called, grid_days, bool(days))


def days_of(stage: Stage, due: Iterable[Work]) -> list[date]:
    return sorted({day for work in due if work.stage == stage for day in work.days})


def _revisions(view: View, sql: str) -> dict[tuple[str, date], int]:
    return {(name, day): revision for name, day, revision in view.frame(sql).iter_rows()}


def _runs(stage: Stage, days: list[date], *only: str) -> list[Work]:
    steps = only or tuple(step.name for step in STAGES[stage])
    work: list[Work] = []
    for day in days:
        if work and work[-1].last + DAY == day:
            work[-1] = Work(stage, steps, work[-1].first, day)
        else:
            work.append(Work(stage, steps, day, day))
    return work
