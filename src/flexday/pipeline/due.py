"""Which days are done, which are due, and what the others are waiting for."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from itertools import groupby

from flexday.calendar import DAY, days_between
from flexday.pipeline.asset import Stage
from flexday.pipeline.context import SiteResources
from flexday.pipeline.graph import AssetGraph
from flexday.pipeline.preconditions import GRID_ASSETS
from flexday.queries.grid import has_grid_load
from flexday.queries.partitions import PartitionRecord, find_day_read, read_partition_record
from flexday.queries.timeseries import read_days_priced_in_time
from flexday.warehouse.store import View

LEARN_AHEAD = 56 * DAY
"""How far learning runs ahead of planning in a backfill."""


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
        """The days that are through this stage, in order. A plan is finished once it is published."""
        names = (
            ["outbox"]
            if stage == "plan"
            else [name for name in self.graph.stored(stage) if not self.graph.daily[name].only_for_plans]
        )
        return sorted(
            day for name, day in self.done if name == names[0] and all((n, day) in self.done for n in names)
        )

    def due(
        self, now: datetime, first: date = date.min, last: date = date.max, *, serving: date | None = None
    ) -> list[Batch]:
        """The batches that can run now, in the order in which they must run.

        `first` is the first day to plan, and `last` the last day for any stage. A caller that makes plans of
        its own, as a backtest does, gives its first day as `serving`, so that the classifier is trained for
        it.
        """
        with self.site.warehouse.in_use():
            unplanned = [day for day in self.unplanned(now) if first <= day <= last]
            with_prices = unplanned if self.grid_alone else self.with_prices(unplanned)
            to_plan = [day for day in with_prices if self.has_grid_load(day)]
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
        calendar, to_learn = self.site.calendar, [day for day in sorted(self.read) if day <= last]
        serving = serving or min(to_plan, default=None)
        newest_used = max(to_learn, default=now.date())
        if serving:
            newest_used = min(newest_used, calendar.last_read_for(serving))
        oldest_used = newest_used - self.site.settings.profiles.history_days * DAY
        batches: list[Batch] = []
        # A plan needs the settlements that it can see, so days go in batches no longer than that lag.
        while to_plan or to_settle:
            until = calendar.first_plan_using(min(to_plan[:1] + to_settle[:1]))
            if to_learn and to_learn[0] < until:
                # Learning keeps only so far ahead that the first plans of a long history come soon.
                ahead = bisect_left(to_learn, until + LEARN_AHEAD)
                batches += self._learning(to_learn[:ahead], oldest_used)
                to_learn = to_learn[ahead:]
            batches += self._batches("plan", [day for day in to_plan if day < until])
            batches += self._batches("settle", [day for day in to_settle if day < until])
            to_plan, to_settle = ([day for day in days if day >= until] for days in (to_plan, to_settle))
        return [*batches, *self._learning(to_learn, oldest_used)]

    def unplanned(self, now: datetime) -> list[date]:
        """The days that have enough history and no plan.

        Today and tomorrow are included from their planning time on, even if the readings are behind.
        """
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
        imminent = [
            day for day in (today, today + DAY) if day > candidates[-1] and calendar.planned(day) <= now
        ]
        unpublished = [day for day in candidates + imminent if ("outbox", day) not in self.done]
        with self.site.warehouse.as_of() as view:
            return list(self._with_history(view, unpublished))

    def has_grid_load(self, day: date) -> bool:
        """Whether the grid's load was complete at the day's planning time. True without load series."""
        if not self.grid_days:
            return True
        with self.site.warehouse.as_of(self.site.calendar.planned(day)) as view:
            return has_grid_load(view, self.site.calendar.day(day))

    def with_prices(self, days: Sequence[date]) -> list[date]:
        """The days whose day-ahead prices were complete at their planning time."""
        with self.site.warehouse.as_of() as view:
            return sorted(read_days_priced_in_time(view, self.site.calendar, days))

    def unsettled(self, day: date) -> bool:
        """Whether the day was never settled in full, or something that it rests on has changed since."""
        return self.is_unsettled(day, self.graph.stored("settle"))

    def _with_history(self, view: View, days: list[date]) -> Iterator[date]:
        """The days whose plan can see at least one reading of the last `profiles.history_days` days."""
        calendar, found, newest = self.site.calendar, None, max(self.read)
        for day in days:
            last = calendar.last_read_for(day)
            first = last - (self.site.settings.profiles.history_days - 1) * DAY
            if found is None or found < first:
                found = find_day_read(view, first, min(last, newest), calendar.planned(day))
            if found:
                yield day

    def _learning(self, days: list[date], oldest_used: date) -> Iterator[Batch]:
        """The batches of each learning asset for the days that lack it.

        Late readings renew a day's profiles, but not its classes. An asset that is `only_for_plans` starts at
        `oldest_used`.
        """

        def missing(name: str) -> list[date]:
            first = oldest_used if self.graph.daily[name].only_for_plans else date.min
            return [day for day in days if day >= first and self._lacks(name, day)]

        for lacking, names in groupby(self.graph.stored("learn"), key=missing):
            yield from self._batches("learn", lacking, *names)

    def _lacks(self, name: str, day: date) -> bool:
        stored = self.done.get((name, day))
        return stored is None or (name == "profiles" and self.changed.get(("readings", day), 0) > stored)

    def _batches(self, stage: Stage, days: list[date], *only: str) -> list[Batch]:
        """One batch for each run of consecutive days, with all the stage's assets or `only` those named."""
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
    """The days that these batches cover in a stage, in order."""
    return sorted({day for batch in due if batch.stage == stage for day in batch.days})
