"""A day's page, and the index of the days."""

from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime

import polars as pl

from flexday.messages import counted
from flexday.pipeline.context import SiteResources
from flexday.publish.page import Facts, Page, PageSection, PageTable, Tile
from flexday.reporting.pages import classes, events, feeders, flexibility, load, quality, schedule, solvers
from flexday.reporting.pages.headlines import attention, headlines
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


def day_page(site: SiteResources, day: date, settled: bool, problems: Sequence[str]) -> Page:
    """`problems` are those of the workspace as a whole, which go before the day's own."""
    with site.context(day).reading() as view:
        source = ReportDay(site, view, site.calendar.day(day))
        plan, (tiles, summary) = source.plan, headlines(source, problems)
        sections = [PageSection(title, list(blocks(source))) for title, blocks in SECTIONS.items()]
    revised = f", revised {counted(plan.versions - 1, 'time')}" if plan.versions > 1 else ""
    story = f"planned {site.calendar.local(plan.moment):%a %H:%M}{revised}{', settled' if settled else ''}"
    return Page(
        f"{day:%A} {day.day} {day:%B %Y}",
        f"{site.workspace.root.name} · {story} · times in {site.settings.timezone}",
        tiles,
        [summary, *sections],
        _notice(site),
        [("All days", INDEX)],
    )


def index_page(
    site: SiteResources,
    days: Mapping[date, Sequence[Tile]],
    problems: Sequence[str],
    backtests: Sequence[str],
) -> Page:
    """`days` has each published day's tiles, or none while its page is due. `backtests` are file names."""
    nothing = Facts("None is published yet", [("", "flexday status says why.")])
    replays = PageTable("Replayed periods", "", pl.DataFrame({"Page": backtests}), links=backtests)
    return Page(
        site.workspace.root.name,
        f"flexday reports · as of {site.calendar.local(datetime.now(UTC)):%Y-%m-%d %H:%M}",
        [attention(problems, MOST_ROWS)] if problems else [],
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
    reading = f"{counted(len(days), 'day')} published."
    if due := sum(not tiles for tiles in days.values()):
        reading += f" Run flexday report for the {due:,} with no page yet."
    return PageTable(
        "The newest first",
        reading,
        pl.DataFrame({"Day": [f"{day:%a} {day}" for day in days], **answers}),
        links=[page_name(day) if tiles else "" for day, tiles in days.items()],
        tones=[tiles[0].tone if tiles else "plain" for tiles in days.values()],
    )


def _notice(site: SiteResources) -> str:
    return "Simulated data" if site.settings.simulated else ""
