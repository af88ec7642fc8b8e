"""The clustering's state, to and from its tables."""

from datetime import date

import numpy as np
import polars as pl

from flexday.arrays import Ints
from flexday.profiles.classes import Classes
from flexday.profiles.clustering import Clustering, Update, Window
from flexday.profiles.validity import Tallies, explained_share
from flexday.warehouse.grids import positions
from flexday.warehouse.store import View

_LATEST = "day = (SELECT max(day) FROM class_updates WHERE day <= $latest)"
_SUMS = ("members", "distance_sum", "square_sum")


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
    sums = np.zeros((len(days), len(classes.ids), len(_SUMS)))
    sums[positions(rows["profile_day"], days), rows["position"]] = rows.select(_SUMS).to_numpy()
    tallies = Tallies(np.array([day.toordinal() for day in days], dtype=np.int64), classes.ids, sums)
    members = (
        rows.select("position", day="profile_day", meter_id="meter_ids").drop_nulls().explode("meter_id")
    )
    return Clustering(classes, tallies, updates), members


def state_tables(update: Update, window: Window, meter_ids: pl.Series) -> dict[str, pl.DataFrame]:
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
        "class_members": meter_ids.filter(today)
        .to_frame()
        .with_columns(class_id=classes.ids[update.labels[today]], outlier=update.outliers[today]),
        "class_lineage": pl.DataFrame(
            [{"from_class_id": c.from_id, "to_class_id": c.to_id, "kind": c.kind} for c in update.changes]
        ),
        "class_updates": pl.DataFrame([fit]),
        "class_tallies": _tally_rows(update, window.days, meter_ids),
    }


def _tally_rows(update: Update, days: Ints, meter_ids: pl.Series) -> pl.DataFrame:
    classes, tallies = update.clustering.classes, update.clustering.tallies
    rows = [
        {
            "class_id": int(classes.ids[k]),
            "profile_day": date.fromordinal(tallies.days[d]),
            **dict(zip(_SUMS, tallies.sums[d, k].tolist(), strict=True)),
            "meter_ids": meter_ids.filter((days == tallies.days[d]) & (update.labels == k)).to_list()
            if classes.by_representative
            else None,
        }
        for d, k in np.argwhere(tallies.sums[:, :, 0])
    ]
    return pl.DataFrame(rows, schema_overrides={"meter_ids": pl.List(pl.String)})
