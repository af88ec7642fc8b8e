"""What a reader of a backtest should know about its data and its solves."""

from collections.abc import Iterator

import polars as pl

from flexday.calendar import DAY
from flexday.messages import counted
from flexday.pipeline.context import SiteResources
from flexday.queries.backtest.actuals import count_corrections
from flexday.queries.status import read_published_days


def data_caveats(
    base: SiteResources, rows: pl.DataFrame, asked_days: int, refused_files: int
) -> Iterator[str]:
    """`rows` are the daily metrics of any one variant, since all of them share the data."""
    look_back = base.settings.profiles.history_days * DAY
    with base.warehouse.as_of() as view:
        published = set(read_published_days(view))
        corrected = count_corrections(
            view, base.calendar.last_read_for(rows["day"][0]) - look_back, rows["day"][-1]
        )
    if live_days := len(published.intersection(rows["day"])):
        removed_kwh = float(rows["removed_kwh"].sum())
        yield (
            f"The live programme ran on {counted(live_days, 'day')} of these. Any answer to it is in the "
            "readings, and counts for every row, the flat one too"
            + (f", but for a measured {removed_kwh:,.0f} kWh up or down, now undone." if removed_kwh else ".")
        )
    if corrected:
        yield (
            f"Later files corrected {counted(corrected, 'value')} of these days or their history. One with "
            "no issued_at counts as known on time, so a replay may plan on better data than there was."
        )
    if filled_kwh := round(float(rows["filled_kwh"].sum())):
        yield f"Readings are missing for about {filled_kwh:,} kWh, which count as on the days before."
    if left_out := asked_days - rows.height:
        yield f"Left out for lack of readings or prices: {counted(left_out, 'day')}."
    if refused_files:
        yield f"Left out as refused: {counted(refused_files, 'file')} of the inbox; flexday ingest says why."


def solver_caveats(replays: list[pl.DataFrame]) -> Iterator[str]:
    for rows in replays:
        if unfinished := int(rows["unfinished_solves"].sum()):
            yield f"{rows['variant'][0]} had {counted(unfinished, 'solve')} that stopped early or fell back."
