"""Keeping `reports/` up to date, by writing only the pages whose day has changed.

plotly.js is forty times the size of a page. So only the newest page, and one that is asked for, hold it
themselves. The others load one copy that lies beside them.
"""

from dataclasses import dataclass
from datetime import UTC, date, datetime
from importlib.metadata import version
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from flexday.assets.catalogue import GRAPH
from flexday.operations.health import Alert, current_alerts
from flexday.pipeline.context import SiteResources
from flexday.pipeline.due import Backlog, read_backlog
from flexday.progress import Progress
from flexday.publish.outbox import put_once
from flexday.publish.page import Tile, plotly_script, render
from flexday.queries.publications import read_publication
from flexday.reporting.pages.assembly import INDEX, day_page, index_page, page_name
from flexday.workspace import replacing

MOST_PAGES = 3
"""Yesterday's, today's and tomorrow's. A run or a controller step writes no more, even after a backfill."""
PLOTLY_FILE = f"plotly-{version('plotly')}.js"


@dataclass(frozen=True)
class PageBasis:
    """What a page was made from. The page is written again when this changes."""

    revision: int
    """The last revision of the warehouse that touched the day."""
    problems: tuple[str, ...] | None
    """The workspace's alerts, which only the newest page shows; None for the other pages."""


@dataclass(frozen=True)
class PageRecord:
    """A page's entry in `.state/reports.json`. Workspaces hold that file, so the field names must stay."""

    basis: PageBasis
    tiles: list[Tile]


_ENTRIES = TypeAdapter(dict[date, PageRecord])


def refresh_reports(
    site: SiteResources, most: int | None = MOST_PAGES, on_progress: Progress | None = None
) -> list[Path]:
    """Write the newest `most` of the pages that are missing or out of date, and the index. Returns them."""
    with site.lock("reports"), site.warehouse.in_use():
        folder = _ReportsFolder(site)
        return folder.write(folder.due()[:most], on_progress=on_progress)


def write_report(site: SiteResources, day: date) -> Path:
    """Write a day's page with plotly.js embedded, whether or not it has changed, and the index."""
    with site.lock("reports"), site.warehouse.in_use():
        with site.warehouse.as_of() as view:
            read_publication(view, day)
        return _ReportsFolder(site).write([day], standalone=True)[0]


class _ReportsFolder:
    def __init__(self, site: SiteResources) -> None:
        backlog = read_backlog(site, GRAPH)
        self._site, self._path = site, site.workspace.reports
        self._alerts = _workspace_alerts(backlog)
        self._bases, self._settled = _bases(backlog, self._alerts), set(backlog.finished("settle"))
        self._record = site.workspace.state() / "reports.json"
        try:
            entries = _ENTRIES.validate_json(self._record.read_bytes())
        except (FileNotFoundError, ValidationError):
            entries = {}
        self._entries = {day: each for day, each in entries.items() if (self._path / page_name(day)).exists()}

    def due(self) -> list[date]:
        """The days whose page is missing or out of date, the newest first."""
        return [day for day in sorted(self._bases, reverse=True) if not self._is_current(day)]

    def write(
        self, days: list[date], standalone: bool = False, on_progress: Progress | None = None
    ) -> list[Path]:
        """Write these days' pages. The index is written even if one fails, so that it is never stale."""
        self._path.mkdir(exist_ok=True)
        if len(self._bases) > 1:
            put_once(self._path / PLOTLY_FILE, plotly_script)
        pages: list[Path] = []
        try:
            for day in days:
                if on_progress:
                    on_progress(str(day), len(pages), len(days))
                pages.append(self._write_day(day, standalone))
        finally:
            _write(self._record, _ENTRIES.dump_json(self._entries).decode())
            index = self._write_index()
        return [*pages, index]

    def _is_current(self, day: date) -> bool:
        return day in self._entries and self._entries[day].basis == self._bases[day]

    def _write_day(self, day: date, standalone: bool) -> Path:
        basis = self._bases[day]
        page = day_page(self._site, day, day in self._settled, basis.problems or ())
        script = "" if standalone or basis.problems is not None else PLOTLY_FILE
        path = _write(self._path / page_name(day), render(page, script))
        self._entries[day] = PageRecord(
            basis, [Tile(tile.question, tile.answer, (), tile.tone) for tile in page.tiles]
        )
        return path

    def _write_index(self) -> Path:
        days = {day: self._entries[day].tiles if self._is_current(day) else [] for day in self._bases}
        backtests = sorted(path.name for path in self._path.glob("backtest*.html"))
        page = index_page(self._site, days, [_alert_text(each) for each in self._alerts], backtests)
        return _write(self._path / INDEX, render(page))


def _workspace_alerts(backlog: Backlog) -> list[Alert]:
    """A simulated site's days are not the calendar's, so none of them is late."""
    simulated = backlog.site.settings.simulated
    return [
        each for each in current_alerts(backlog, datetime.now(UTC)) if not (simulated and each.kind == "late")
    ]


def _bases(backlog: Backlog, alerts: list[Alert]) -> dict[date, PageBasis]:
    revisions = dict.fromkeys(backlog.finished("plan"), 0)
    for (_, day), revision in (*backlog.done.items(), *backlog.changed.items()):
        if day in revisions:
            revisions[day] = max(revisions[day], revision)
    newest = max(revisions, default=None)
    # The newest page shows its own day's breaches and fallbacks anyway.
    messages = tuple(_alert_text(each) for each in alerts if each.day != newest or each.kind == "unsent")
    return {
        day: PageBasis(revision, messages if day == newest else None) for day, revision in revisions.items()
    }


def _alert_text(alert: Alert) -> str:
    return f"{alert.day}: {alert.message}" if alert.day else alert.message


def _write(path: Path, text: str) -> Path:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
    return path
