"""A published day's prices, calls and limits as OpenADR events."""

from datetime import date

import polars as pl

from flexday.publish.openadr import Event, events_of
from flexday.settings import Settings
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
_TABLES = {"PRICE": "tariffs", "DISPATCH_SETPOINT": "calls", "IMPORT_CAPACITY_LIMIT": "capacity_limits"}
SIGNALLED_FILES = {"prices", "calls", "limits"}


def read_openadr_events(view: View, day: date, settings: Settings) -> list[Event]:
    """The day's events: a price signal for each class, and a call or limit signal for each meter."""
    return [
        event
        for payload, sql in _SIGNALS.items()
        for event in events_of(
            view.frame_of(_TABLES[payload], sql, day=day).with_columns(name=f"{day} " + pl.col("name")),
            payload,
            settings,
        )
    ]
