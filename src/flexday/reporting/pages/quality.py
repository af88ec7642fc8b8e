"""The section on data quality: meters that were set aside, and faults found in the files."""

from collections.abc import Iterator

import polars as pl

from flexday.messages import counted
from flexday.publish.charts import bars, figure
from flexday.publish.page import Block, Chart, Facts, PageTable
from flexday.queries.report.quality import (
    read_finding_totals,
    read_meters_set_aside,
    read_profile_status_counts,
)
from flexday.reporting.pages.report_day import ReportDay, days_axis, first_rows, short_date, with_headings

SHOWN_DAYS = 14


def quality(report: ReportDay) -> Iterator[Block]:
    yield from _meters(report)
    yield from _findings(report)


def _meters(report: ReportDay) -> Iterator[Block]:
    counts = read_profile_status_counts(report.view, SHOWN_DAYS)
    if counts.is_empty():
        return
    days, aside = counts["day"].unique().sort(), counts.filter(pl.col("status") != "usable")
    read, unusable = (int(rows.filter(day=days[-1])["meters"].sum()) for rows in (counts, aside))
    caption = f"On {short_date(days[-1])}, {read - unusable:,} of {counted(read, 'meter')} read were usable."
    if aside.is_empty():
        yield Facts("Meters", [("", f"{caption} None was set aside in {counted(len(days), 'day')}.")])
        return
    traces = (
        bars(str(status).capitalize(), rows["meters"]) | {"x": days_axis(rows["day"]).labels}
        for (status,), rows in sorted(aside.partition_by("status", as_dict=True).items())
    )
    yield Chart(
        "Meters set aside from learning", caption, figure(days_axis(days), "Meters", *traces, showlegend=True)
    )
    meters = read_meters_set_aside(report.view, days[0])
    caption = (
        f"{counted(meters.height, 'meter')} on at least one of {counted(len(days), 'day')}; idle ones last."
    )
    yield first_rows(
        "The meters set aside",
        caption,
        with_headings(meters, meter_id="Meter", reason="Latest reason", days="Days"),
    )


def _findings(report: ReportDay) -> Iterator[PageTable]:
    rows = read_finding_totals(report.view)
    if rows.height:
        caption = (
            f"{counted(int(rows['times'].sum()), 'fault')} in all files so far; data_quality lists them."
        )
        table = with_headings(rows, kind="Finding", times="Times", files="Files", example="For example")
        yield first_rows("Found in the files", caption, table, wide=True)
