"""Storing events, each as a new version of any with its id."""

import polars as pl

from flexday.calendar import END, Calendar
from flexday.ingest.parsing import clock
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.storage.inventory import SiteInventory
from flexday.warehouse.store import View
from flexday.warehouse.tables import inputs
from flexday.warehouse.versions import Transaction


def write_events(
    transaction: Transaction, rows: pl.DataFrame, calendar: Calendar, context: ParseContext
) -> None:
    """Check that events are on the network, store them, and warn of overlaps.

    An event with no `issued_at` counts as known on the day before, and replaces the stored version.
    """
    view = View(transaction.session, END)
    SiteInventory.stored(view).require_placed("event", rows)
    days = clock.local_days(clock.as_minutes(rows["starts_at"]), calendar.timezone)
    usual = pl.Series(map(calendar.day_ahead_known, days), dtype=pl.Datetime("us", "UTC"))
    rows = rows.with_columns(usual=usual).join(
        view.frame("SELECT event_id, known_at AS before FROM events"), on="event_id", how="left"
    )
    rows = rows.with_columns(known_at=pl.coalesce("issued_at", pl.max_horizontal("usual", "before")))
    transaction.merge(inputs.EVENTS, rows.sort("row").unique(["event_id", "known_at"], keep="last"))
    overlapping = view.frame(
        """SELECT DISTINCT a.event_id FROM events AS a JOIN events AS b USING (feeder, node)
           WHERE a.event_id <> b.event_id AND a.starts_at < b.ends_at AND b.starts_at < a.ends_at
               AND least(a.target_kw, b.target_kw) > 0"""
    )
    context.flag(
        "overlapping_events",
        rows.join(overlapping, on="event_id").select("row", owner="event_id"),
        "Events that overlap another at the same place (a target_kw of 0 cancels one that was moved)",
    )
