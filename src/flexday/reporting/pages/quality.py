"""How far the input can be trusted: meters that were set aside, and faults found in the files."""

from collections.abc import Iterator

import polars as pl

from flexday.calendar import DAY
from flexday.messages import counted
from flexday.publish.charts import bars, figure
from flexday.publish.page import Block, Chart, Facts, PageTable
from flexday.reporting.pages.report_day import ReportDay, days_axis, first_rows, short_date

SHOWN_DAYS = 14


def quality(source: ReportDay) -> Iterator[Block]:
    yield from _meters(source)
    yield from _findings(source)


def _meters(source: ReportDay) -> Iterator[Block]:
    counts = source.rows(
        """SELECT day, replace(status, '_', ' ') AS status, count(*) AS meters FROM profiles
           WHERE day > $before AND day <= $day GROUP BY ALL ORDER BY ALL""",
        before=source.day.date - SHOWN_DAYS * DAY,
    )
    if counts.is_empty():
        return
    days, aside = counts["day"].unique().sort(), counts.filter(pl.col("status") != "usable")
    read, unusable = (int(rows.filter(day=days[-1])["meters"].sum()) for rows in (counts, aside))
    reading = f"On {short_date(days[-1])}, {read - unusable:,} of {counted(read, 'meter')} read were usable."
    if aside.is_empty():
        yield Facts("Meters", [("", f"{reading} None was set aside in {counted(len(days), 'day')}.")])
        return
    traces = (
        bars(str(status).capitalize(), rows["meters"]) | {"x": days_axis(rows["day"]).labels}
        for (status,), rows in sorted(aside.partition_by("status", as_dict=True).items())
    )
    yield Chart(
        "Meters set aside from learning", reading, figure(days_axis(days), "Meters", *traces, showlegend=True)
    )
    named = source.rows(
        """SELECT meter_id AS "Meter", replace(arg_max(status, day), '_', ' ') AS "Latest reason",
                  count(*) AS "Days"
           FROM profiles WHERE day BETWEEN $first AND $day AND status <> 'usable'
           GROUP BY meter_id ORDER BY "Latest reason" = 'all zero', "Days" DESC, meter_id""",
        first=days[0],
    )
    reading = (
        f"{counted(named.height, 'meter')} on at least one of {counted(len(days), 'day')}; idle ones last."
    )
    yield first_rows("The meters set aside", reading, named)


def _findings(source: ReportDay) -> Iterator[PageTable]:
    rows = source.rows(
        """SELECT replace(finding, '_', ' ') AS "Finding", sum(occurrences)::BIGINT AS "Times",
                  count(DISTINCT file) AS "Files",
                  arg_max(message, (occurrences, file, subject)) AS "For example"
           FROM data_quality GROUP BY finding ORDER BY 2 DESC, 1"""
    )
    if rows.height:
        reading = (
            f"{counted(int(rows['Times'].sum()), 'fault')} in all files so far; data_quality lists them."
        )
        yield first_rows("Found in the files", reading, rows, wide=True)
