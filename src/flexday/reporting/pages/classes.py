"""The behaviour classes that the plan was made with, and how sound they are."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import polars as pl

from flexday.calendar import DAY
from flexday.messages import counted
from flexday.profiles.classes import Classes
from flexday.profiles.density import DecisionGraph, density, principal_components, published_density
from flexday.profiles.screening import shapes_of
from flexday.publish.charts import BLUE, GREY, INK, ORANGE, Axis, bars, dots, figure, line
from flexday.publish.page import Block, Chart, PageTable
from flexday.queries.classes import read_classes
from flexday.reporting.pages.report_day import MOST_DOTS, ReportDay, days_axis, first_rows, short_date
from flexday.reshape import from_lists

TREND_DAYS = 28
CHANGES = {
    "split": "{1} split from {0}",
    "merge": "{} merged into {}",
    "retire": "{} ended, and {} took over",
}


def classes(source: ReportDay) -> Iterator[Block]:
    if (learned := source.learned) and (found := read_classes(source.view, learned)):
        yield _shapes(source, learned, found)
        yield from _members(source)
        yield from _decision_graph(source, learned, found)
        yield _lineage(source, learned)
        yield _validity(source, learned)
        yield from _variability(source, learned)


def _shapes(source: ReportDay, learned: date, found: Classes) -> Chart:
    shares = source.rows("SELECT share FROM classes WHERE day = $learned ORDER BY class_id", learned=learned)
    largest, points = int(shares["share"].to_numpy().argmax()), found.centres.shape[1]
    clock = [f"{minute // 60:02}:{minute % 60:02}" for minute in range(0, 24 * 60, 24 * 60 // points)]
    traces = (
        line(f"Class {each}", 100 * centre, source.colour_of(each))
        for each, centre in zip(found.ids.tolist(), found.centres, strict=True)
        if each in source.class_ids
    )
    return Chart(
        f"Shapes, as learned up to {short_date(learned)}",
        f"The largest of {len(found.ids)} is class {found.ids[largest]}, with {shares['share'][largest]:.0%} "
        f"of the profiles and its peak at {clock[int(found.centres[largest].argmax())]}.",
        figure(
            Axis("Local time", clock, clock[:: points // 4]), "% of the day's peak", *traces, showlegend=True
        ),
    )


def _members(source: ReportDay) -> Iterator[PageTable]:
    rows = source.rows(
        """SELECT class_id AS "Class", count(*) AS "Customers",
                  count(*) FILTER (programme = 'price') AS "On a tariff",
                  any_value(format('{:.2f} ± {:.2f}', round(elasticity, 2) + 0, standard_error))
                      AS "Elasticity measured",
                  any_value(planned_elasticity) AS "Planned with", any_value(verdict) AS verdict
           FROM roster LEFT JOIN elasticities USING (day, class_id) WHERE day = $day
           GROUP BY class_id ORDER BY 2 DESC, 1"""
    )
    if rows.is_empty():
        return
    classed, total = (int(each["Customers"].sum()) for each in (rows.drop_nulls("Class"), rows))
    reading = f"The plan has a class for {classed:,} of {counted(total, 'customer')}."
    if unmoved := rows.filter(verdict="no_response").height:
        reading += f" Of the classes, {unmoved} clearly did not answer their prices."
    yield first_rows("Customers by class", reading, rows.drop("verdict"))


def _decision_graph(source: ReportDay, learned: date, found: Classes) -> Iterator[Chart]:
    """Worked out again on a sample of the window's profiles, since learning does not store it."""
    rows = source.rows(
        f"""SELECT day, meter_id, load_kw FROM profiles
            WHERE day > $before AND day <= $learned AND status = 'usable'
            ORDER BY hash(meter_id, day) LIMIT {MOST_DOTS}""",
        before=learned - source.plan.settings.profiles.window_days * DAY,
        learned=learned,
    )
    if rows.height < 2:
        return
    shapes = shapes_of(from_lists(rows["load_kw"], source.day.slot_count), found.centres.shape[1])
    points = shapes if found.by_representative else principal_components(shapes)
    if not np.ptp(points, axis=0).any():
        return
    graph = DecisionGraph.of(points, (published_density if found.by_representative else density)(points))
    drawn = rows[graph.order].select(
        x=pl.Series(graph.density / graph.density[0]).round(3),
        y=pl.Series(graph.separation).round(3),
        note=pl.format("{}, {}", "meter_id", "day"),
        class_id=pl.Series(found.ids[found.nearest(shapes[graph.order])]),
    )
    peaks = drawn[np.argsort(-graph.density * graph.separation, kind="stable")[: len(found.ids)]]
    rings = dots("Peak", peaks["x"], peaks["y"], peaks["note"], INK, 13)
    rings["marker"]["symbol"] = "circle-open"
    unlisted = {"showlegend": False}
    members = {each: drawn.filter(class_id=each) for each in source.class_ids}
    traces = (
        dots(f"Class {each}", its["x"], its["y"], its["note"], source.colour_of(each), size=5) | unlisted
        for each, its in members.items()
    )
    yield Chart(
        "The decision graph",
        f"The {peaks.height} highest density peaks among {counted(rows.height, 'profile')} "
        f"fall in {peaks['class_id'].n_unique()} of the classes.",
        figure("Density, of the highest", "Distance to a denser profile", *traces, rings, showlegend=True),
    )


def _lineage(source: ReportDay, learned: date) -> Chart:
    shares, changes = (
        _recent(source, learned, columns)
        for columns in ("class_id, share FROM classes", "kind, from_class_id, to_class_id FROM class_lineage")
    )
    traces = []
    for (each,), rows in sorted(shares.partition_by("class_id", as_dict=True).items()):
        current = each in source.class_ids
        trace = bars(f"Class {each}", 100 * rows["share"], source.colour_of(each) if current else f"{GREY}80")
        traces.append(trace | {"x": days_axis(rows["day"]).labels, "showlegend": current})
    days = shares["day"].unique().sort()
    reading = f"No class split, merged or ended in {counted(len(days), 'day')}."
    if changes.height:
        day, kind, *ids = changes.row(-1)
        latest = CHANGES[kind].format(*(f"class {each}" for each in ids))
        reading = f"{counted(changes.height, 'change')} in {counted(len(days), 'day')}."
        reading += f" On {short_date(day)}, {latest}."
    if len(traces) > len(source.class_ids):
        reading += " Grey ones are gone or small."
    return Chart("Lineage", reading, figure(days_axis(days), "% of profiles", *traces, showlegend=True))


def _validity(source: ReportDay, learned: date) -> Chart:
    rows = _recent(source, learned, "explained_share, davies_bouldin, xie_beni FROM class_updates")
    indices = {
        "Variance explained": ("explained_share", BLUE),
        "Davies-Bouldin": ("davies_bouldin", ORANGE),
        "Xie-Beni": ("xie_beni", GREY),
    }
    traces = (
        line(name, rows[column], colour) | {"mode": "lines+markers"}
        for name, (column, colour) in indices.items()
    )
    return Chart(
        "Validity",
        f"The classes explain {rows['explained_share'][-1]:.0%} of the variance of shapes. "
        "For the two indices, lower is better.",
        figure(days_axis(rows["day"]), "Share or index", *traces, yaxis={"rangemode": "tozero"}),
    )


def _variability(source: ReportDay, learned: date) -> Iterator[Chart]:
    entropy = source.rows("SELECT entropy FROM variability WHERE day = $learned", learned=learned)["entropy"]
    if entropy.is_empty():
        return
    counts = np.bincount((10 * entropy.to_numpy()).round().astype(int), minlength=4)
    axis = Axis("Entropy of a customer's classes", [f"{k / 10:g}" for k in range(len(counts))])
    yield Chart(
        "Variability",
        f"{(entropy < 1e-9).sum():,} of {counted(len(entropy), 'customer')} kept to one class. The median "
        f"one moves among about {10 ** np.median(entropy.to_numpy()):.1f}.",
        figure(axis, "Customers", bars("Customers", counts, BLUE)),
    )


def _recent(source: ReportDay, learned: date, columns_from: str) -> pl.DataFrame:
    return source.rows(
        f"SELECT day, {columns_from} WHERE day > $before AND day <= $learned ORDER BY ALL",
        before=learned - TREND_DAYS * DAY,
        learned=learned,
    )
