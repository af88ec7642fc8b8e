"""Learning a day: its profiles, the classes, and how steadily each customer keeps to them."""

import numpy as np
import polars as pl

from flexday.arrays import Floats, Ints
from flexday.calendar import DAY, Day
from flexday.profiles.clustering import Clustering, Window, cluster_day
from flexday.profiles.next_class import ClassHistory
from flexday.profiles.screening import screen, shapes_of
from flexday.profiles.validity import entropy
from flexday.settings.profiles import Profiles
from flexday.steps.outturn import read_metered
from flexday.steps.profiles.past import Past, read_past
from flexday.steps.profiles.state import read_classes, read_clustering, state_tables
from flexday.steps.site import Result, Task
from flexday.warehouse.grids import positions
from flexday.warehouse.store import View


def profiles(task: Task) -> Result:
    """Put each meter's day on the clock, and set aside what cannot be learned from."""
    with task.reading() as view:
        rows = profile_rows(view, task.day, task.settings.profiles)
    return Result({"profiles": rows}, dict(rows["status"].value_counts().sort("status").iter_rows()))


def profile_rows(view: View, day: Day, rules: Profiles) -> pl.DataFrame:
    metered = read_metered(view, day)
    return metered.meter_ids.to_frame().with_columns(
        day=pl.lit(day.date),
        status=pl.Series(
            screen(metered.load_kw, metered.estimated.mean(axis=1), rules.implausible_ratio), dtype=pl.String
        ),
        peak_kw=np.nan_to_num(np.abs(metered.load_kw)).max(axis=1),
        load_kw=pl.Series(day.to_clock(metered.load_kw), dtype=pl.List(pl.Float64)),
    )


def classes(task: Task) -> Result:
    """Update the behaviour classes from the day before's, and put each usable profile in one."""
    rules = task.settings.profiles
    with task.reading() as view:
        past = read_past(view, task.calendar, task.date, rules.window_days)
        before, members = read_clustering(view, task.date - DAY)
    if past.days[-1] != task.date or not past.usable[-1].any():
        return Result()

    load_kw, (day, meter) = past.complete.load_kw, np.nonzero(past.usable)
    shapes = shapes_of(load_kw[past.usable], load_kw.shape[2] if rules.class_rules == "published" else 24)
    window = Window(shapes, past.complete.ordinals[day], _last_labels(before, members, past, shapes))
    tables = state_tables(update := cluster_day(before, window, rules), window, past.meter_ids.gather(meter))
    fit = tables["class_updates"].select("explained_share", "davies_bouldin", "xie_beni").row(0, named=True)
    shares = tables["classes"]["share"].to_numpy()
    sizes = {
        "classes": len(shares),
        "largest_share": float(shares.max()),
        "outlier_share": float(update.outliers.mean()),
    }
    return Result(tables, {**sizes, **fit})


def _last_labels(before: Clustering | None, members: pl.DataFrame, past: Past, shapes: Floats) -> Ints:
    """[profile] Where the last update put each of the window's. Only the published rules need it stored."""
    labels = np.full(past.usable.shape, -1)
    if before and before.classes.centres.shape[1] == shapes.shape[1]:
        if not before.classes.by_representative:
            labels[past.usable] = before.classes.nearest(shapes)
        day, meter = (
            positions(members["day"], pl.Series(past.days)),
            positions(members["meter_id"], past.meter_ids),
        )
        inside = (day >= 0) & (meter >= 0)
        labels[day[inside], meter[inside]] = members["position"].to_numpy()[inside]
    labels[-1] = -1
    return np.asarray(labels[past.usable])


def variability(task: Task) -> Result:
    """Measure how much each customer moves among the classes, and among which."""
    if not (recent := read_class_history(task)):
        return Result()
    meter_ids, past = recent
    counts = past.counts()
    meter, position = np.nonzero(counts)
    combinations = (
        pl.DataFrame(
            {
                "meter_id": meter_ids.gather(meter),
                "class_ids": past.classes.ids[position],
                "class_days": counts[meter, position].astype(int),
            }
        )
        .group_by("meter_id", maintain_order=True)
        .all()
    )
    seen = counts[counts.any(axis=1)]
    rows = combinations.with_columns(entropy=entropy(seen), days=seen.sum(axis=1))
    mean = rows.select(pl.col("entropy").mean().fill_null(0)).item()
    return Result({"variability": rows}, {"mean_entropy": mean, "combinations": rows["class_ids"].n_unique()})


def read_class_history(task: Task) -> tuple[pl.Series, ClassHistory] | None:
    with task.reading() as view:
        past = read_past(view, task.calendar, task.date, task.settings.profiles.history_days)
        found = read_classes(view, task.date)
    # Call days stay in: a backfill learns all days before it plans any, and must learn the same.
    return (past.meter_ids, ClassHistory(past.complete.without(~past.usable), found)) if found else None
