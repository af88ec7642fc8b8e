"""Which days are done, which are due, and what the others are waiting for."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from itertools import groupby

import numpy as np

from flexday.calendar import DAY, days_between
from flexday.pipeline.asset import Stage
from flexday.pipeline.context import SiteResources
from flexday.pipeline.graph import AssetGraph
from flexday.pipeline.preconditions import GRID_ASSETS
from flexday.queries.grid import has_grid_load
from flexday.queries.partitions import PartitionRecord, had_readings, read_partition_record
from flexday.queries.timeseries import read_prices
from flexday.warehouse.store import View


@dataclass(frozen=True)
class Batch:
    """One Dagster run: assets over consecutive days. Each asset does all the days before the next begins."""

    stage: Stage
    assets: tuple[str, ...]
    first: date
    last: date

    @property
    def days(self) -> list[date]:
        return days_between(self.first, self.last)


@dataclass(frozen=True)
class Backlog(PartitionRecord):
    """What is finished and what is due, for one site's assets."""

    site: SiteResources
    graph: AssetGraph

    def finished(self, stage: Stage) -> list[date]:
        """A plan is finished once it is published, whatever assets it took."""
        names = ["outbox"] if stage == "plan" else self.graph.stored(stage)
        return sorted(
            day for name, day in self.done if name == names[0] and all((n, day) in self.done for n in names)
        )

    def due(self, now: datetime, first: date = date.min, last: date = date.max) -> list[Batch]:
        """All that can be done, in order. `first` is the first day to plan, `last` the last to touch."""
        with self.site.warehouse.in_use():
            to_plan = [day for day in self.unplanned(now) if first <= day <= last and self.is_ready(day)]
        if self.grid_alone:
            # A day may take minutes, so each is published before the next begins. Publishing is a run of
            # its own, since Dagster knows its order only through the assets that are left out.
            return [
                Batch("plan", assets, day, day)
                for day in to_plan
                for assets in (GRID_ASSETS[:-1], GRID_ASSETS[-1:])
            ]
        planned = [day for day in self.finished("plan") if ("roster", day) in self.done]
        to_settle = [
            d for d in sorted({*planned, *to_plan}) if d <= last and d in self.read and self.unsettled(d)
        ]
        batches = list(self._learning(last))
        # A plan needs the settlements that it can see, so days go in batches no longer than that lag.
        while to_plan or to_settle:
            until = self.site.calendar.first_plan_using(min(to_plan[:1] + to_settle[:1]))
            batches += self._batches("plan", [day for day in to_plan if day < until])
            batches += self._batches("settle", [day for day in to_settle if day < until])
            to_plan, to_settle = ([day for day in days if day >= until] for days in (to_plan, to_settle))
        return batches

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
            return has_grid_load(view, self.site.calendar.day(day))

    def has_prices(self, day: date) -> bool:
        calendar = self.site.calendar
        with self.site.warehouse.as_of(calendar.planned(day)) as view:
            return not np.isnan(read_prices(view, calendar.day(day))).any()

    def unsettled(self, day: date) -> bool:
        """Whether the day was never settled in full, or something that it rests on has changed since."""
        return self.is_unsettled(day, self.graph.stored("settle"))

    def _has_history(self, view: View, day: date) -> bool:
        calendar = self.site.calendar
        last = calendar.last_read_for(day)
        first = last - (self.site.settings.profiles.history_days - 1) * DAY
        return had_readings(view, first, min(last, max(self.read)), calendar.planned(day))

    def _learning(self, last: date) -> Iterator[Batch]:
        """Each asset for the days that lack it. Late readings renew a day's profiles, but not its classes."""

        def missing(name: str) -> list[date]:
            return [day for day in sorted(self.read) if day <= last and self._lacks(name, day)]

        for days, names in groupby(self.graph.stored("learn"), key=missing):
            yield from self._batches("learn", days, *names)

    def _lacks(self, name: str, day: date) -> bool:
        stored = self.done.get((name, day))
        return stored is None or (name == "profiles" and self.changed.get(("readings", day), 0) > stored)

    def _batches(self, stage: Stage, days: list[date], *only: str) -> list[Batch]:
        """One for each run of consecutive days."""
        assets = only or tuple(asset.name for asset in self.graph.stages[stage])
        batches: list[Batch] = []
        for day in days:
            if batches and batches[-1].last + DAY == day:
                batches[-1] = Batch(stage, assets, batches[-1].first, day)
            else:
                batches.append(Batch(stage, assets, day, day))
        return batches


def read_backlog(site: SiteResources, graph: AssetGraph) -> Backlog:
    with site.warehouse.as_of() as view:
        return Backlog(**vars(read_partition_record(view, site.calendar)), site=site, graph=graph)


def days_of(stage: Stage, due: Iterable[Batch]) -> list[date]:
    return sorted({day for batch in due if batch.stage == stage for day in batch.days})
