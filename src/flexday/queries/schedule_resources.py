"""The rows of the schedule's units, batteries and blocks, from the site's tables and the grid's."""

import polars as pl

from flexday.calendar import DAY
from flexday.queries.day_view import DayView

DEVICES = """SELECT *, device_id AS name, $bus AS bus FROM devices
             WHERE meter_id = '' AND EXISTS (FROM roster WHERE day = $day)"""
"""The site's own devices. One behind a meter is already part of that meter's load forecast."""

UNITS = f"""
    WITH listed AS (
        SELECT name, bus, feeder, node, from_hour, to_hour, true AS on_site, technology,
               if(kind = 'generator', 'generation', 'supply') AS kind, cost_per_mwh, min_kw / 1000 AS min_mw,
               max_kw / 1000 AS max_mw, technology_max_kw / 1000 AS technology_mw
        FROM ({DEVICES}) WHERE kind IN ('generator', 'supplier', 'additional_supplier')
        UNION ALL BY NAME
        SELECT *, unit_id AS name, 0 AS from_hour, 24 AS to_hour, false AS on_site, 'generation' AS kind
        FROM grid_units
    ), previous AS (
        SELECT resource AS name, is_on, hours_so, coalesce(power_kw, 0) / 1000 AS mw
        FROM commitments LEFT JOIN day_ahead_schedule USING (day, resource, kind, interval_start)
        WHERE day = $eve AND kind = 'generation' AND interval_start = $last_start
    )
    SELECT listed.*, coalesce(is_on, initial_mw > 0)::DOUBLE AS was_on,
           coalesce(mw, initial_mw) AS was_mw,
           if(is_on IS NULL, initial_hours, hours_so) AS was_hours
    FROM listed LEFT JOIN previous ON previous.name = listed.name AND NOT on_site
    ORDER BY NOT on_site, listed.name"""

SITE_BLOCKS = """
    SELECT *, block AS name FROM offer_blocks
    JOIN (SELECT DISTINCT day, block, feeder, zone, level FROM offers WHERE day = $day) USING (day, block)
    ORDER BY block"""


def read_units(view: DayView, site_bus: str) -> pl.DataFrame:
    """The site's generators and suppliers, then the grid's units as yesterday's plan leaves them."""
    eve = view.calendar.day(view.date - DAY)
    return view.frame_of(
        ("devices", "grid_units"), UNITS, day=view.date, bus=site_bus, eve=eve.date, last_start=eve.starts[-1]
    )


def read_batteries(view: DayView, site_bus: str) -> pl.DataFrame:
    """The site's own batteries, placed at its bus."""
    return view.frame_of(
        "devices", f"FROM ({DEVICES}) WHERE kind = 'battery' ORDER BY name", day=view.date, bus=site_bus
    )
