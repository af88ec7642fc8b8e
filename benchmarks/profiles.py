"""How good a finished workspace's classes, forecasts and envelopes were, each beside a plain alternative.

python benchmarks/profiles.py WORKSPACE [METER]

Forecast errors are also given without METER.
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl
from sklearn.cluster import KMeans

from flexday.profiles.classes import nearest
from flexday.profiles.screening import shapes_of
from flexday.profiles.validity import explained_share
from flexday.warehouse.snapshot import query_snapshot
from flexday.workspace import Workspace

HOURS = """
    WITH metered AS (SELECT day, hour(interval_start) AS hour, sum(import_kwh - export_kwh) AS kw
                     FROM readings WHERE meter_id <> '{meter}' GROUP BY ALL),
         forecast AS (SELECT day, hour(interval_start) AS hour,
                             sum(load_kw) / count(DISTINCT interval_start) AS kw
                      FROM load_forecast WHERE meter_id <> '{meter}' GROUP BY ALL)
    SELECT now.day, now.kw AS metered, forecast.kw AS forecast,
           avg(past.kw) FILTER (past.day = now.day - 2) AS two_days_before,
           avg(past.kw) FILTER (past.day = now.day - 7) AS last_week, avg(past.kw) AS recent_mean
    FROM metered AS now JOIN forecast USING (day, hour)
    JOIN metered AS past ON past.hour = now.hour AND past.day BETWEEN now.day - 8 AND now.day - 2
    GROUP BY now.day, now.hour, now.kw, forecast.kw"""
RULES = ("two_days_before", "last_week", "recent_mean")

FIGURES = {
    "Changes of class": "SELECT day, kind, from_class_id, to_class_id FROM class_lineage ORDER BY ALL",
    "Outliers": "SELECT avg(outlier::INT) AS share FROM class_members",
    "Validity": "SELECT avg(davies_bouldin) AS mean_idb, avg(xie_beni) AS mean_ixb FROM class_updates",
    "Classifier on its test days": """SELECT avg(accuracy) AS accuracy, avg(rule_accuracy) AS most_frequent,
        count(*) AS trained, count(*) FILTER (promoted) AS promoted FROM classifiers""",
    "Forecaster": "SELECT count(*) AS trained, count(*) FILTER (promoted) AS promoted FROM forecasters",
    "Envelopes": """WITH metered AS (SELECT meter_id, date_trunc('hour', interval_start) AS interval_start,
                                            sum(import_kwh - export_kwh) AS kw FROM readings GROUP BY ALL)
        SELECT avg((kw BETWEEN min_kw - 1e-6 AND max_kw + 1e-6)::INT) AS hours_inside,
               avg((usual_kw BETWEEN min_kw AND max_kw)::INT) AS forecasts_inside
        FROM envelopes JOIN metered USING (meter_id, interval_start) WHERE class_id IS NOT NULL""",
}


def show(label: str, row: dict[str, object]) -> None:
    shown = (
        f"{name} {round(value, 3) if isinstance(value, float) else value}" for name, value in row.items()
    )
    print(f"{label}: {', '.join(shown)}")


def beside_kmeans(shapes: np.ndarray, labels: np.ndarray, classes: int) -> dict[str, object]:
    peer = KMeans(classes, n_init=10, random_state=0).fit(shapes)
    ours, best = explained_share(shapes, labels), explained_share(shapes, peer.labels_)
    largest = float(np.bincount(labels).max() / len(labels))
    return {"classes": classes, "largest": largest, "explained": ours, "k-means": best, "ratio": ours / best}


def forecast_errors(hours: pl.DataFrame) -> dict[str, object]:
    total = hours["metered"].sum()
    errors = {name: (hours[name] - hours["metered"]).abs().sum() / total for name in ("forecast", *RULES)}
    gain = 1 - errors["forecast"] / min(errors[name] for name in RULES)
    return {**errors, "below the best rule": gain, "bias": hours["forecast"].sum() / total - 1}


def main(folder: str, meter: str = "") -> None:
    workspace = Workspace.open(Path(folder))
    members = query_snapshot(
        workspace, "SELECT day, class_id, load_kw FROM class_members JOIN profiles USING (day, meter_id)"
    )
    for week in members.sort("day").with_columns(week=pl.col("day").dt.truncate("1w")).partition_by("week"):
        shapes, last = shapes_of(np.array(week["load_kw"].to_list())), week["day"].max()
        centres = query_snapshot(workspace, f"SELECT centre FROM classes WHERE day = '{last}'")[
            "centre"
        ].to_list()
        show(f"Week to {last}", beside_kmeans(shapes, nearest(shapes, np.array(centres)), len(centres)))
        ids, labels = np.unique(week["class_id"], return_inverse=True)
        show("  as labelled day by day", beside_kmeans(shapes, labels, len(ids)))

    for left_out in dict.fromkeys(["", meter]):
        hours = query_snapshot(workspace, HOURS.format(meter=left_out.replace("'", "''")))
        last, who = hours["day"].max(), f"Without {left_out}" if left_out else "All meters"
        age = (last - pl.col("day")).dt.total_days()
        for days, chosen in (
            ("all days", age >= 0),
            ("before the last week", age >= 7),
            ("last two weeks", age < 14),
        ):
            show(f"{who}, {days}", forecast_errors(hours.filter(chosen)))

    for label, query in FIGURES.items():
        for row in query_snapshot(workspace, query).iter_rows(named=True):
            show(label, row)


if __name__ == "__main__":
    main(*sys.argv[1:])
