"""The stored response profile classes, and the state of their clustering."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from flexday.profiles.classes import Classes
from flexday.profiles.clustering import Clustering
from flexday.profiles.next_class import ClassHistory
from flexday.profiles.validity import ClusterStatistics
from flexday.queries.day_view import DayView
from flexday.queries.load_history import PastProfiles, read_load_history
from flexday.reshape import Tables, positions
from flexday.warehouse.store import View

SUM_COLUMNS = ("members", "distance_sum", "square_sum")
"""The columns of `class_tallies` that hold a class's running sums."""

_CLASSES = """SELECT day, class_id, centre, representatives, next_class_id, class_rules
              FROM classes JOIN class_updates USING (day)"""
_LATEST = "(SELECT max(day) FROM class_updates WHERE day <= $latest)"


@dataclass(frozen=True)
class ClusteringState:
    """The state of the online clustering, from which the next day's update starts."""

    clustering: Clustering | None
    """None before the first update."""
    members: pl.DataFrame
    """Under the published rules, the `position` of each member's class, by `day` and `meter_id`."""

    def after(self, tables: Tables) -> "ClusteringState":
        """The state that would be read back once an update's tables were stored."""
        update = tables["class_updates"].row(0, named=True)
        classes = _classes_of(
            tables["classes"].sort("class_id"), update["next_class_id"], update["class_rules"]
        )
        return _state_of(
            classes, tables["class_tallies"], self.clustering.updates + 1 if self.clustering else 1
        )


def read_classes(view: View, latest: date) -> Classes | None:
    """The classes as the last update on or before `latest` left them."""
    rows = view.frame(f"{_CLASSES} WHERE day = {_LATEST} ORDER BY class_id", latest=latest)
    return _classes_of(rows, rows["next_class_id"][0], rows["class_rules"][0]) if rows.height else None


def read_classes_by_day(view: View, days: Sequence[date]) -> list[Classes | None]:
    """`read_classes` for each of some days in order, from one query."""
    rows = view.frame(
        f"{_CLASSES} WHERE day BETWEEN coalesce({_LATEST}, $latest) AND $last ORDER BY day, class_id",
        latest=days[0],
        last=days[-1],
    )
    updates = rows.partition_by("day")
    updated = [each["day"][0] for each in updates]
    found = [None, *(_classes_of(each, each["next_class_id"][0], each["class_rules"][0]) for each in updates)]
    return [found[bisect_right(updated, day)] for day in days]


def read_clustering(view: View, latest: date) -> ClusteringState:
    """The state as the last update on or before `latest` left it."""
    if not (classes := read_classes(view, latest)):
        return ClusteringState(None, pl.DataFrame())
    tallies = view.frame(f"FROM class_tallies WHERE day = {_LATEST} ORDER BY ALL", latest=latest)
    ((updates,),) = view.fetch("SELECT count(*) FROM class_updates WHERE day <= $latest", latest=latest)
    return _state_of(classes, tallies, updates)


def read_class_history(view: DayView) -> tuple[pl.Series, ClassHistory] | None:
    """The meters, and the class of each of their recent days. None before there are classes."""
    profiles = read_load_history(view, view.calendar, view.date, view.settings.profiles.history_days)
    found = read_classes(view, view.date)
    return (profiles.meter_ids, class_history(profiles, found)) if found else None


def class_history(profiles: PastProfiles, classes: Classes) -> ClassHistory:
    """The usable profiles, to be labelled by these classes."""
    # Days with calls stay in. A backfill learns days before it plans them, and must learn the same.
    return ClassHistory(profiles.complete.without(~profiles.usable), classes)


def _classes_of(rows: pl.DataFrame, next_id: int, class_rules: str) -> Classes:
    return Classes(
        rows["class_id"].to_numpy().astype(np.int64),
        np.array(rows["centre"].to_list()),
        next_id,
        tuple(map(np.array, rows["representatives"].drop_nulls().to_list())),
        by_representative=class_rules == "published",
    )


def _state_of(classes: Classes, tallies: pl.DataFrame, updates: int) -> ClusteringState:
    position = positions(tallies["class_id"], pl.Series(classes.ids))
    ordinals, day = np.unique([each.toordinal() for each in tallies["profile_day"]], return_inverse=True)
    sums = np.zeros((len(ordinals), len(classes.ids), len(SUM_COLUMNS)))
    sums[day, position] = np.column_stack([tallies[name].to_numpy() for name in SUM_COLUMNS])
    members = pl.DataFrame()
    if classes.by_representative:
        listed = tallies.select(position=pl.Series(position), day="profile_day", meter_id="meter_ids")
        members = listed.drop_nulls().explode("meter_id")
    statistics = ClusterStatistics(ordinals.astype(np.int64), classes.ids, sums)
    return ClusteringState(Clustering(classes, statistics, updates), members)
