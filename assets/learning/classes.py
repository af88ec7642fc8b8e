"""Response profile classes (RPCs), by online clustering."""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np
import polars as pl

from flexday.arrays import Floats, Ints
from flexday.calendar import DAY
from flexday.pipeline.asset import Check, Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.profiles.clustering import ClusteringUpdate, SlidingWindow, cluster_day
from flexday.profiles.screening import shapes_of
from flexday.profiles.validity import explained_share
from flexday.queries.classes import SUM_COLUMNS, ClusteringState, read_clustering
from flexday.queries.load_history import PastProfiles, read_load_history
from flexday.reshape import positions
from flexday.settings.profiles import Profiles

NO_DOMINANT_CLASS = Check(
    "no_dominant_class",
    "No class holds more than 60% of the profiles.",
    """SELECT format('Class {} holds {:.0f}% of the profiles.', class_id, 100 * share)
       FROM classes WHERE day = $day AND share > 0.6""",
    blocking=False,
)


def _in_bulk(contexts: Sequence[DayContext]) -> Iterator[Result]:
    """The results of consecutive days, with the clustering's state passed on in memory."""
    rules, first, last = contexts[0].settings.profiles, contexts[0].date, contexts[-1]
    with last.reading() as view:
        profiles = read_load_history(view, last.calendar, last.date, len(contexts) + rules.window_days - 1)
        state = read_clustering(view, first - DAY)
    for context in contexts:
        result = _update(state, profiles.window(context.date, rules.window_days), context.date, rules)
        state = state.after(result.tables) if result.tables else state
        yield result


@daily_asset(
    "learn",
    reads=["profiles", "weather"],
    reads_earlier=["classes", "class_updates", "class_tallies", "calls", "recoveries", "capacity_limits"],
    writes=["classes", "class_members", "class_lineage", "class_updates", "class_tallies"],
    bulk=_in_bulk,
    checks=[NO_DOMINANT_CLASS],
)
def classes(context: DayContext) -> Result:
    """Update the behaviour classes from the day before's, and put each usable profile in one."""
    rules = context.settings.profiles
    with context.reading() as view:
        profiles = read_load_history(view, context.calendar, context.date, rules.window_days)
        state = read_clustering(view, context.date - DAY)
    return _update(state, profiles, context.date, rules)


def _update(state: ClusteringState, profiles: PastProfiles, today: date, rules: Profiles) -> Result:
    """One day's update of the clustering. A day without a usable profile changes nothing."""
    if profiles.days[-1:] != [today] or not profiles.usable[-1].any():
        return Result()
    load_kw, (day, meter) = profiles.complete.load_kw, np.nonzero(profiles.usable)
    shapes = shapes_of(load_kw[profiles.usable], load_kw.shape[2] if rules.class_rules == "published" else 24)
    window = SlidingWindow(shapes, profiles.complete.ordinals[day], _last_labels(state, profiles, shapes))
    update = cluster_day(state.clustering, window, rules)
    tables = _class_tables(update, window, profiles.meter_ids.gather(meter))
    fit, shares = tables["class_updates"].row(0, named=True), tables["classes"]["share"].to_numpy()
    facts = {
        "classes": len(shares),
        "largest_share": float(shares.max()),
        "outlier_share": float(update.outliers.mean()),
        **{name: fit[name] for name in ("explained_share", "davies_bouldin", "xie_beni")},
    }
    return Result(tables, facts)


def _last_labels(state: ClusteringState, profiles: PastProfiles, shapes: Floats) -> Ints:
    """[profile] The class in which the last update left each profile of the window, or -1 for a new one.

    The guarded rules put each in its nearest class. The published rules do not, so their labels are stored.
    """
    labels, before, members = np.full(profiles.usable.shape, -1), state.clustering, state.members
    if before and before.classes.centres.shape[1] == shapes.shape[1]:
        if before.classes.by_representative:
            day = positions(members["day"], pl.Series(profiles.days))
            meter = positions(members["meter_id"], profiles.meter_ids)
            inside = (day >= 0) & (meter >= 0)
            labels[day[inside], meter[inside]] = members["position"].to_numpy()[inside]
        else:
            labels[profiles.usable] = before.classes.nearest(shapes)
    labels[-1] = -1
    return np.asarray(labels[profiles.usable])


def _class_tables(
    update: ClusteringUpdate, window: SlidingWindow, meter_ids: pl.Series
) -> dict[str, pl.DataFrame]:
    """The rows of an update. `meter_ids` names the meter of each of the window's profiles."""
    classes, tallies = update.clustering.classes, update.clustering.tallies
    today = window.days == window.days.max()
    fit = {
        "explained_share": explained_share(window.shapes, update.labels),
        "davies_bouldin": tallies.davies_bouldin(classes.centres),
        "xie_beni": tallies.xie_beni(classes.centres),
        "next_class_id": classes.next_id,
        "class_rules": "published" if classes.by_representative else "guarded",
    }
    described = {
        "class_id": classes.ids,
        "centre": classes.centres.tolist(),
        "share": tallies.members / tallies.members.sum(),
        "representatives": [each.tolist() for each in classes.representatives],
    }
    return {
        "classes": pl.DataFrame(described),
        "class_members": pl.DataFrame(
            {
                "meter_id": meter_ids.filter(today),
                "class_id": classes.ids[update.labels[today]],
                "outlier": update.outliers[today],
            }
        ),
        "class_lineage": pl.DataFrame(
            [{"from_class_id": c.from_id, "to_class_id": c.to_id, "kind": c.kind} for c in update.changes]
        ),
        "class_updates": pl.DataFrame([fit]),
        "class_tallies": _tally_rows(update, window.days, meter_ids),
    }


def _tally_rows(update: ClusteringUpdate, days: Ints, meter_ids: pl.Series) -> pl.DataFrame:
    """The rows of `class_tallies`: each class's running sums for each day of the window."""
    classes, tallies = update.clustering.classes, update.clustering.tallies
    rows = [
        {
            "class_id": int(classes.ids[k]),
            "profile_day": date.fromordinal(tallies.days[d]),
            **dict(zip(SUM_COLUMNS, tallies.sums[d, k].tolist(), strict=True)),
            "meter_ids": meter_ids.filter((days == tallies.days[d]) & (update.labels == k)).to_list()
            if classes.by_representative
            else None,
        }
        for d, k in np.argwhere(tallies.sums[:, :, 0])
    ]
    return pl.DataFrame(rows, schema_overrides={"meter_ids": pl.List(pl.String)})
