"""Assembling a day's page from its sections, and the index of all days."""

from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime

import polars as pl

from flexday.messages import counted
from flexday.pipeline.context import SiteResources
from flexday.publish.page import Facts, Page, PageSection, PageTable, Tile
from flexday.reporting.pages import classes, events, feeders, flexibility, load, quality, schedule, solvers
from flexday.reporting.pages.headlines import attention_tile, headlines
from flexday.reporting.pages.report_day import MOST_ROWS, ReportDay

INDEX = "index.html"
SECTIONS = {
    "Prices and load": load.tariffs_and_load,
    "Feeders": feeders.feeders,
    "Schedule": schedule.schedule,
    "Flexibility": flexibility.flexibility,
    "Events": events.events,
    "Classes": classes.classes,
    "Data quality": quality.quality,
    "Solvers": solvers.solvers,
}


def page_name(day: date) -> str:
    return f"{day}.html"


def day_page(site: SiteResources, day: date, settled: bool, alerts: Sequence[str]) -> Page:
    """`alerts` are about the workspace as a whole. They are listed before the day's own issues."""
    with site.context(day).reading() as view:
        report = ReportDay(view)
        publication, (tiles, summary) = report.publication, headlines(report, alerts)
        sections = [PageSection(title, list(blocks(report))) for title, blocks in SECTIONS.items()]
    revised = f", revised {counted(publication.versions - 1, 'time')}" if publication.versions > 1 else ""
    history = (
        f"planned {site.calendar.local(publication.moment):%a %H:%M}{revised}{', settled' if settled else ''}"
    )
    return Page(
        f"{day:%A} {day.day} {day:%B %Y}",
        f"{site.workspace.root.name} · {history} · times in {site.settings.timezone}",
        tiles,
        [summary, *sections],
        _notice(site),
        [("All days", INDEX)],
    )


def index_page(
    site: SiteResources,
    days: Mapping[date, Sequence[Tile]],
    alerts: Sequence[str],
    backtests: Sequence[str],
) -> Page:
    """`days` has each published day's tiles, or none if its page is stale. `backtests` are file names."""
    nothing = Facts("None is published yet", [("", "flexday status says why.")])
    replays = PageTable("Replayed periods", "", pl.DataFrame({"Page": backtests}), links=backtests)
    return Page(
        site.workspace.root.name,
        f"flexday reports · as of {site.calendar.local(datetime.now(UTC)):%Y-%m-%d %H:%M}",
        [attention_tile(alerts, MOST_ROWS)] if alerts else [],
        [
            PageSection("Days", [_days(dict(sorted(days.items(), reverse=True))) if days else nothing]),
            PageSection("Backtests", [replays] if backtests else []),
        ],
        _notice(site),
    )


def _days(days: Mapping[date, Sequence[Tile]]) -> PageTable:
    answers = {
        heading: [tiles[place].answer if tiles else None for tiles in days.values()]
        for place, heading in enumerate(("Safe?", "Money", "Needs me"))
    }
    caption = f"{counted(len(days), 'day')} published."
    if due := sum(not tiles for tiles in days.values()):
        caption += f" Run flexday report for the {due:,} with no page yet."
    return PageTable(
        "The newest first",
        caption,
        pl.DataFrame({"Day": [f"{day:%a} {day}" for day in days], **answers}),
        links=[page_name(day) if tiles else "" for day, tiles in days.items()],
        tones=[tiles[0].tone if tiles else "plain" for tiles in days.values()],
    )


def _notice(site: SiteResources) -> str:
    return "Simulated data" if site.settings.simulated else ""
