"""inbox/events: the load reductions that the grid operator asks for."""

from datetime import timedelta

import polars as pl

from flexday.calendar import Calendar
from flexday.ingest.loading.kind import RecordKind
from flexday.ingest.parsing import clock
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.fields import LOCATION, ZERO_OR_MORE, RecordSchema, number, text
from flexday.ingest.parsing.parts import FilePart
from flexday.ingest.parsing.rules import refuse, with_defaults, with_missing_columns
from flexday.ingest.parsing.words import NUMBER
from flexday.ingest.storage.events import write_events
from flexday.ingest.tabular.headers import match_columns
from flexday.ingest.tabular.layout import ColumnLayout
from flexday.ingest.tabular.records import deduplicate_records, read_records
from flexday.ingest.tabular.sheet import Sheet
from flexday.ingest.tabular.stamps import read_clock
from flexday.ingest.tabular.times import read_clocks, read_moments, zone_of
from flexday.warehouse.tables import inputs
from flexday.warehouse.versions import Transaction

_WHEN = "( at| date)?( time)?( utc| gmt| local| cet)?"

COLUMNS = RecordSchema(
    "event",
    (
        text("event_id", f"event{NUMBER}, id, name"),
        text("date", "(event )?(date|day), datum, tag, jour, fecha, data"),
        text("start", f"(event )?(starts?|begins?|beginn|from|von|debut|inicio|inizio){_WHEN}"),
        text("end", f"(event )?(ends?|to|until|bis|ende|fin|fine){_WHEN}"),
        number("target_kw", "target( reduction)?, reduction, request(ed)?, power", ZERO_OR_MORE),
        *LOCATION,
        text("issued_at", f"(issued?|published|notified|known){_WHEN}"),
    ),
    required=("start", "end", "target_kw"),
)

LONGEST = timedelta(days=7)
"""A longer event is far more likely a mistyped date, and would call customers every day."""


def read_events(sheet: Sheet, context: ParseContext) -> pl.DataFrame:
    """Parse and check events. The result has `row`, `issued_at` and the columns of the table `events`."""
    records = with_missing_columns(read_records(sheet, COLUMNS, context), COLUMNS.types)
    layout = ColumnLayout(sheet, match_columns(sheet, COLUMNS, context)).keep(
        sheet.rows.is_in(records["row"].implode())
    )
    starts, ends, issued = _times(layout, context)
    rows = with_defaults(records, {"feeder": "", "node": ""}).with_columns(
        starts_at=starts, ends_at=ends, issued_at=issued
    )
    length = pl.col("ends_at") - pl.col("starts_at")
    refuse(
        rows, length <= timedelta(0), "it ends at {end}, which is not after its start {start}. Correct one."
    )
    cause = f"it runs from {{start}} to {{end}}, more than {LONGEST.days} days. Correct a date, or split it."
    refuse(rows, length > LONGEST, cause)
    cause = "it has node {node} but no feeder. Add the feeder."
    refuse(rows, (pl.col("feeder") == "") & (pl.col("node") != ""), cause)
    late = rows.filter(pl.col("issued_at") >= pl.col("ends_at"), pl.col("target_kw") > 0).select("row")
    context.flag("late_event", late, "Events issued after their end, for which nobody can be called")
    start = pl.col("starts_at").dt.strftime("%Y%m%dT%H%MZ")
    made = pl.concat_str(start, pl.col("feeder", "node").replace("", None), separator="/", ignore_nulls=True)
    rows = with_defaults(rows, {"event_id": made}).select("row", *inputs.EVENTS.names, "issued_at")
    return deduplicate_records(rows, ("event_id", "issued_at"), context)


def _times(layout: ColumnLayout, context: ParseContext) -> tuple[pl.Series, pl.Series, pl.Series]:
    """The UTC start, end and issue time of each event.

    The start may be a time of day beside a date column, and the end a time of day after the start.
    """
    roles, sheet = layout.roles, layout.sheet
    bare = {role: layout.mostly(roles[role], read_clock) for role in ("start", "end")}
    if bare["start"] and "date" not in roles:
        refuse(sheet.rows.to_frame("row"), pl.lit(True), "its start has no date. Add one, or a column date.")
    dated = [role for role in ("date", "start", "end", "issued_at") if role in roles and not bare.get(role)]
    stamps = read_moments(layout, dated, context)
    for role in (role for role in bare if role in stamps):
        cause = f"its {role} has no time of day. Write it like 2025-01-31 17:00."
        refuse(stamps[role].with_columns(row=sheet.rows), ~pl.col("timed"), cause)
    if bare["start"]:
        stamps["start"] = read_clocks(layout, "start").with_columns(pl.col("wall") + stamps["date"]["wall"])
    if bare["end"]:
        start = stamps["start"]
        after = (pl.col("wall") - start["wall"]) % clock.DAY_MINUTES
        stamps["end"] = read_clocks(layout, "end").with_columns(
            pl.col("offset").fill_null(start["offset"]), wall=start["wall"] + after
        )
    found = {
        role: _in_utc(stamps[role], role, layout, context)
        for role in COLUMNS.names
        if role in stamps.keys() - {"date"}
    }
    return found["start"], found["end"], found.get("issued_at", found["start"].clear(sheet.height))


def _in_utc(stamps: pl.DataFrame, role: str, layout: ColumnLayout, context: ParseContext) -> pl.Series:
    walls, offsets = stamps["wall"], stamps["offset"]
    if (offsets.is_null() & walls.is_not_null()).any():
        zone = zone_of(layout.sheet.header[layout.roles[role]], layout, context)
        first, second = (
            offsets.fill_null(clock.offsets(walls, zone, second_pass=late)) for late in (False, True)
        )
        rows = pl.DataFrame(
            {"row": layout.sheet.rows, "wall": walls, "first": first, "second": second}
        ).drop_nulls("wall")
        remedy = "Write it with its offset, like 2025-10-26 02:30+02:00."
        refuse(rows, pl.col("first").is_null(), f"the clocks skip its {role} in {zone}. {remedy}")
        refuse(
            rows, pl.col("first") != pl.col("second"), f"the clocks show its {role} twice in {zone}. {remedy}"
        )
        offsets = first
    return clock.as_moments(walls - offsets)


class EventKind(RecordKind):
    """Events have times to parse, and become known when they are issued."""

    def read_table(self, sheet: Sheet, context: ParseContext) -> pl.DataFrame:
        return read_events(sheet, context)

    def write(
        self, transaction: Transaction, part: FilePart[pl.DataFrame], file: str, calendar: Calendar
    ) -> None:
        write_events(transaction, part.content, calendar, part.context)


EVENTS = EventKind(name="events", columns=COLUMNS, table=inputs.EVENTS, describes_site=True)
