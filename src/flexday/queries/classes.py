"""The stored response profile classes, and the state of their clustering."""

from datetime import date

import numpy as np
import polars as pl

from flexday.profiles.classes import Classes
from flexday.profiles.clustering import Clustering
from flexday.profiles.next_class import ClassHistory
from flexday.profiles.validity import ClusterStatistics
from flexday.queries.day_view import DayView
from flexday.queries.load_history import read_load_history
from flexday.reshape import positions
from flexday.warehouse.store import View


def read_class_history(view: DayView) -> tuple[pl.Series, ClassHistory] | None:
    """The meters, and their recent days in the day's classes; None before there are classes."""
    past = read_load_history(view, view.calendar, view.date, view.settings.profiles.history_days)
    found = read_classes(view, view.date)
    # Call days stay in: a backfill learns all days before it plans any, and must learn the same.
    return (past.meter_ids, ClassHistory(past.complete.without(~past.usable), found)) if found else None


_LATEST = "day = (SELECT max(day) FROM class_updates WHERE day <= $latest)"
SUM_COLUMNS = ("members", "distance_sum", "square_sum")


def read_classes(view: View, latest: date) -> Classes | None:
    """The classes as the last update on or before `latest` left them."""
    rows = view.frame(
        f"""SELECT class_id, centre, representatives, next_class_id, class_rules
            FROM classes JOIN class_updates USING (day) WHERE {_LATEST} ORDER BY class_id""",
        latest=latest,
    )
    if rows.is_empty():
        return None
    return Classes(
        rows["class_id"].to_numpy().astype(np.int64),
        np.array(rows["centre"].to_list()),
        rows["next_class_id"][0],
        tuple(map(np.array, rows["representatives"].drop_nulls().to_list())),
        by_representative=rows["class_rules"][0] == "published",
    )


def read_clustering(view: View, latest: date) -> tuple[Clustering | None, pl.DataFrame]:
    """The state, and under the published rules the `position` of each member's class, by `day` and meter."""
    rows = view.frame(f"FROM class_tallies WHERE {_LATEST} ORDER BY ALL", latest=latest)
    if not (classes := read_classes(view, latest)):
        return None, pl.DataFrame()
    updates = view.frame("SELECT count(*) FROM class_updates WHERE day <= $latest", latest=latest).item()
    rows = rows.with_columns(position=positions(rows["class_id"], pl.Series(classes.ids)))
    days = rows["profile_day"].unique().sort()
    sums = np.zeros((len(days), len(classes.ids), len(SUM_COLUMNS)))
    sums[positions(rows["profile_day"], days), rows["position"]] = rows.select(SUM_COLUMNS).to_numpy()
    tallies = ClusterStatistics(
        np.array([day.toordinal() for day in days], dtype=np.int64), classes.ids, sums
    )
    members = (
        rows.select("position", day="profile_day", meter_id="meter_ids").drop_nulls().explode("meter_id")
    )
    return Clustering(classes, tallies, updates), members
