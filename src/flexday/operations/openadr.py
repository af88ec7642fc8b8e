"""Delivering the OpenADR events of current and future days to the server."""

from datetime import date, datetime

from flexday.pipeline.context import SiteResources
from flexday.queries.openadr import read_openadr_events
from flexday.queries.status import read_latest_versions


def unsent(site: SiteResources, now: datetime) -> list[tuple[date, int]]:
    """Each day from today on, with its latest version, that the server is not known to have."""
    if not site.settings.openadr.server:
        return []
    with site.warehouse.as_of() as view:
        newest = read_latest_versions(view, site.calendar.date_of(now))
    return [(day, version) for day, version in newest if not _is_sent(site, day, version)]


def send_signals(site: SiteResources, now: datetime) -> str | None:
    """Send the unsent days. Returns a message if that fails, and the next call tries again."""
    if not site.settings.openadr.server:
        return None
    from flexday.publish.openadr_server import send_events
    from flexday.publish.web import NotDeliveredError

    with site.lock("openadr"):
        for day, version in unsent(site, now):
            with site.warehouse.as_of() as view:
                events = read_openadr_events(view, day, site.settings)
            try:
                send_events(site.settings.openadr, f"{day} ", events, now)
            except NotDeliveredError as error:
                return f"The OpenADR server did not get {day}: {error}. The next run or step tries again."
            (site.workspace.state("openadr") / str(day)).write_text(_receipt(site, version), encoding="utf-8")
    return None


def _is_sent(site: SiteResources, day: date, version: int) -> bool:
    path = site.workspace.state("openadr") / str(day)
    return path.exists() and path.read_text(encoding="utf-8") == _receipt(site, version)


def _receipt(site: SiteResources, version: int) -> str:
    return f"{version} {site.settings.openadr.model_dump_json()}"
