"""A published day as OpenADR events, and getting those of the days that are not over to the server."""

from datetime import date, datetime

import polars as pl

from flexday.publish.openadr import Event, events_of
from flexday.settings import Settings
from flexday.steps.site import Site
from flexday.warehouse.store import View

_SIGNALS = {
    "PRICE": """
        WITH groups AS (SELECT feeder, class_id, list(meter_id ORDER BY meter_id) AS targets FROM roster
                        WHERE day = $day AND programme = 'price' AND class_id IS NOT NULL GROUP BY ALL)
        SELECT concat_ws(' ', 'prices', nullif(feeder, ''), 'class', class_id) AS name, targets,
               interval_start, round(price_per_mwh / 1000, 6) AS value
        FROM tariffs JOIN groups USING (feeder, class_id) WHERE day = $day""",
    "DISPATCH_SETPOINT": """
        SELECT 'call ' || meter_id AS name, [meter_id] AS targets,
               interval_start, round(greatest(any_value(load_kw) - sum(requested_kw), 0), 3) AS value
        FROM calls JOIN load_forecast USING (day, meter_id, interval_start)
        WHERE day = $day GROUP BY meter_id, interval_start""",
    "IMPORT_CAPACITY_LIMIT": """
        SELECT 'limit ' || meter_id AS name, [meter_id] AS targets, interval_start,
               greatest(limit_kw, 0) AS value
        FROM capacity_limits WHERE day = $day""",
}
SIGNALLED_FILES = {"prices", "calls", "limits"}


def events_in_force(view: View, day: date, settings: Settings) -> list[Event]:
    return [
        event
        for payload, sql in _SIGNALS.items()
        for event in events_of(
            view.frame(sql, day=day).with_columns(name=f"{day} " + pl.col("name")), payload, settings
        )
    ]


def unsent(site: Site, now: datetime) -> list[tuple[date, int]]:
    """The days that are not over and whose newest version the server is not known to have."""
    if not site.settings.openadr.server:
        return []
    with site.warehouse.as_of() as view:
        newest = view.frame(
            "SELECT day, max(version) FROM publications WHERE day >= $today GROUP BY day ORDER BY day",
            today=site.calendar.date_of(now),
        )
    return [(day, version) for day, version in newest.iter_rows() if not _is_sent(site, day, version)]


def send_signals(site: Site, now: datetime) -> str | None:
    """Send what is waiting. Returns why that failed, if it did; the next call then takes it up."""
    if not site.settings.openadr.server:
        return None
    from flexday.publish.openadr_server import send_events
    from flexday.publish.web import NotDeliveredError

    with site.lock("openadr"):
        for day, version in unsent(site, now):
            with site.warehouse.as_of() as view:
                events = events_in_force(view, day, site.settings)
            try:
                send_events(site.settings.openadr, f"{day} ", events, now)
            except NotDeliveredError as error:
                return f"The OpenADR server did not get {day}: {error}. The next run or step tries again."
            (site.workspace.state("openadr") / str(day)).write_text(_receipt(site, version), encoding="utf-8")
    return None


def _is_sent(site: Site, day: date, version: int) -> bool:
    path = site.workspace.state("openadr") / str(day)
    return path.exists() and path.read_text(encoding="utf-8") == _receipt(site, version)


def _receipt(site: Site, version: int) -> str:
    return f"{version} {site.settings.openadr.model_dump_json()}"
