"""The reductions that the grid operator asks for: their times and their ids."""

from datetime import timedelta

import polars as pl

from flexday.ingest import clock
from flexday.ingest.forms import EVENTS
from flexday.ingest.job import Job
from flexday.ingest.rules import refuse, with_columns_of, with_defaults
from flexday.ingest.tabular.headers import matched
from flexday.ingest.tabular.layout import Layout
from flexday.ingest.tabular.records import each_once, read_records
from flexday.ingest.tabular.sheet import Sheet
from flexday.ingest.tabular.stamps import read_clock
from flexday.ingest.tabular.times import read_clocks, read_moments, zone_of
from flexday.warehouse.tables import inputs

LONGEST = timedelta(days=7)
"""A longer event is far more likely a mistyped date, and would call customers every day."""


def read_events(sheet: Sheet, job: Job) -> pl.DataFrame:
    """The columns of the table `events`, `row` and `issued_at`."""
    records = with_columns_of(read_records(sheet, EVENTS, job), EVENTS.types)
    layout = Layout(sheet, matched(sheet, EVENTS, job)).keep(sheet.rows.is_in(records["row"].implode()))
    starts, ends, issued = _times(layout, job)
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
    job.flag("late_event", late, "Events issued after their end, for which nobody can be called")
    start = pl.col("starts_at").dt.strftime("%Y%m%dT%H%MZ")
    made = pl.concat_str(start, pl.col("feeder", "node").replace("", None), separator="/", ignore_nulls=True)
    rows = with_defaults(rows, {"event_id": made}).select("row", *inputs.EVENTS.names, "issued_at")
    return each_once(rows, ("event_id", "issued_at"), job)


def _times(layout: Layout, job: Job) -> tuple[pl.Series, pl.Series, pl.Series]:
    """Start, end and issue. The first two may be times of day, beside a date or after a dated start."""
    roles, sheet = layout.roles, layout.sheet
    bare = {role: layout.mostly(roles[role], read_clock) for role in ("start", "end")}
    if bare["start"] and "date" not in roles:
        refuse(sheet.rows.to_frame("row"), pl.lit(True), "its start has no date. Add one, or a column date.")
    dated = [role for role in ("date", "start", "end", "issued_at") if role in roles and not bare.get(role)]
    stamps = read_moments(layout, dated, job)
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
        role: _in_utc(stamps[role], role, layout, job)
        for role in EVENTS.names
        if role in stamps.keys() - {"date"}
    }
    return found["start"], found["end"], found.get("issued_at", found["start"].clear(sheet.height))


def _in_utc(stamps: pl.DataFrame, role: str, layout: Layout, job: Job) -> pl.Series:
    walls, offsets = stamps["wall"], stamps["offset"]
    if (offsets.is_null() & walls.is_not_null()).any():
        zone = zone_of(layout.sheet.header[layout.roles[role]], layout, job)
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
