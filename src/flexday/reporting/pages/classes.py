"""The section on classes: the response profile classes that the plan was made with, and their validity."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import polars as pl

from flexday.messages import counted
from flexday.profiles.classes import Classes
from flexday.profiles.density import DecisionGraph, density, principal_components, published_density
from flexday.profiles.screening import shapes_of
from flexday.publish.charts import BLUE, GREY, INK, ORANGE, Axis, bars, dots, figure, line
from flexday.publish.page import Block, Chart, PageTable
from flexday.queries.classes import read_classes
from flexday.queries.report import classes as queries
from flexday.queries.report.classes import ClassTrends
from flexday.reporting.pages.report_day import (
    MOST_DOTS,
    ReportDay,
    days_axis,
    first_rows,
    short_date,
    with_headings,
)
from flexday.reshape import from_lists

TREND_DAYS = 28
CHANGES = {
    "split": "{1} split from {0}",
    "merge": "{} merged into {}",
    "retire": "{} ended, and {} took over",
}


def classes(report: ReportDay) -> Iterator[Block]:
    if (learned := report.learned) and (model := read_classes(report.view, learned)):
        yield _shapes(report, learned, model)
        yield from _members(report)
        yield from _decision_graph(report, learned, model)
        trends = queries.read_class_trends(report.view, learned, TREND_DAYS)
        yield _lineage(report, trends)
        yield _validity(trends.validity)
        yield from _variability(report, learned)


def _shapes(report: ReportDay, learned: date, model: Classes) -> Chart:
    shares = queries.read_class_shares(report.view, learned)
    largest, points = int(shares["share"].to_numpy().argmax()), model.centres.shape[1]
    clock = [f"{minute // 60:02}:{minute % 60:02}" for minute in range(0, 24 * 60, 24 * 60 // points)]
    traces = (
        line(f"Class {each}", 100 * centre, report.colour_of(each))
        for each, centre in zip(model.ids.tolist(), model.centres, strict=True)
        if each in report.class_ids
    )
    return Chart(
        f"Shapes, as learned up to {short_date(learned)}",
        f"The largest of {len(model.ids)} is class {model.ids[largest]}, with {shares['share'][largest]:.0%} "
        f"of the profiles and its peak at {clock[int(model.centres[largest].argmax())]}.",
        figure(
            Axis("Local time", clock, clock[:: points // 4]), "% of the day's peak", *traces, showlegend=True
        ),
    )


def _members(report: ReportDay) -> Iterator[PageTable]:
    rows = queries.read_class_sizes(report.view)
    if rows.is_empty():
        return
    classed, total = (int(each["customers"].sum()) for each in (rows.drop_nulls("class_id"), rows))
    caption = f"The plan has a class for {classed:,} of {counted(total, 'customer')}."
    if unresponsive := rows.filter(verdict="no_response").height:
        caption += f" Of the classes, {unresponsive} clearly did not answer their prices."
    table = with_headings(
        rows,
        class_id="Class",
        customers="Customers",
        on_tariff="On a tariff",
        measured="Elasticity measured",
        planned="Planned with",
    )
    yield first_rows("Customers by class", caption, table)


def _decision_graph(report: ReportDay, learned: date, model: Classes) -> Iterator[Chart]:
    """The density-peak decision graph, recomputed on a sample because learning does not store it."""
    window_days = report.publication.settings.profiles.window_days
    rows = queries.read_profile_sample(report.view, learned, window_days, MOST_DOTS)
    if rows.height < 2:
        return
    shapes = shapes_of(from_lists(rows["load_kw"], report.view.day.slot_count), model.centres.shape[1])
    points = shapes if model.by_representative else principal_components(shapes)
    if not np.ptp(points, axis=0).any():
        return
    graph = DecisionGraph.of(points, (published_density if model.by_representative else density)(points))
    drawn = rows[graph.order].select(
        x=pl.Series(graph.density / graph.density[0]).round(3),
        y=pl.Series(graph.separation).round(3),
        note=pl.format("{}, {}", "meter_id", "day"),
        class_id=pl.Series(model.ids[model.nearest(shapes[graph.order])]),
    )
    peaks = drawn[np.argsort(-graph.density * graph.separation, kind="stable")[: len(model.ids)]]
    rings = dots("Peak", peaks["x"], peaks["y"], peaks["note"], INK, 13)
    rings["marker"]["symbol"] = "circle-open"
    unlisted = {"showlegend": False}
    members = {each: drawn.filter(class_id=each) for each in report.class_ids}
    traces = (
        dots(f"Class {each}", dots_of["x"], dots_of["y"], dots_of["note"], report.colour_of(each), size=5)
        | unlisted
        for each, dots_of in members.items()
    )
    yield Chart(
        "The decision graph",
        f"The {peaks.height} highest density peaks among {counted(rows.height, 'profile')} "
        f"fall in {peaks['class_id'].n_unique()} of the classes.",
        figure("Density, of the highest", "Distance to a denser profile", *traces, rings, showlegend=True),
    )


def _lineage(report: ReportDay, trends: ClassTrends) -> Chart:
    shares, changes = trends.shares, trends.changes
    traces = []
    for (each,), rows in sorted(shares.partition_by("class_id", as_dict=True).items()):
        current = each in report.class_ids
        trace = bars(f"Class {each}", 100 * rows["share"], report.colour_of(each) if current else f"{GREY}80")
        traces.append(trace | {"x": days_axis(rows["day"]).labels, "showlegend": current})
    days = shares["day"].unique().sort()
    caption = f"No class split, merged or ended in {counted(len(days), 'day')}."
    if changes.height:
        day, kind, *ids = changes.row(-1)
        latest = CHANGES[kind].format(*(f"class {each}" for each in ids))
        caption = f"{counted(changes.height, 'change')} in {counted(len(days), 'day')}."
        caption += f" On {short_date(day)}, {latest}."
    if len(traces) > len(report.class_ids):
        caption += " Grey ones are gone or small."
    return Chart("Lineage", caption, figure(days_axis(days), "% of profiles", *traces, showlegend=True))


def _validity(rows: pl.DataFrame) -> Chart:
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


def _variability(report: ReportDay, learned: date) -> Iterator[Chart]:
    entropy = queries.read_entropies(report.view, learned)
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
