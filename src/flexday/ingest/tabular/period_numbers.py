"""Converting hour or period numbers within a day (1 to 24, 1 to 96) to clock times."""

import re

import polars as pl

from flexday.ingest.parsing import clock, words
from flexday.ingest.parsing.clock import DAY_MINUTES
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import AmbiguousFormatError, quoted
from flexday.ingest.tabular.layout import ColumnLayout

_COUNTS = {60: (23, 24, 25), 30: (46, 48, 50), 15: (92, 96, 100), 10: (138, 144, 150), 5: (276, 288, 300)}
"""How many intervals of a length the days of a year have."""


def has_period_numbers(layout: ColumnLayout) -> bool:
    texts, _ = layout.distinct("time")
    return all(re.fullmatch(r"[0-9]{1,3}", text) and int(text) <= 300 for text in texts)


def from_period_numbers(
    days: pl.DataFrame, layout: ColumnLayout, values: pl.Series, zone: str, context: ParseContext
) -> pl.DataFrame:
    """The clock time and length of each numbered row.

    On a day with a clock change, the numbers either follow the clock or count on from midnight. Which hours
    have values shows which of the two it is.
    """
    texts, places = layout.distinct("time")
    numbers = [int(text) for text in texts]
    name = layout.sheet.header[layout.roles["time"]]
    from_zero = min(numbers) == 0
    count = max(numbers) + from_zero
    shown = next((length for length, counts in _COUNTS.items() if count in counts), None)
    length = context.setting("interval_minutes", 60 if words.HOUR.within(name) and count <= 25 else shown)
    if length is None:
        raise AmbiguousFormatError(
            f"{quoted(name)} counts to {count}, which shows no length of interval", interval_minutes=30
        )
    if not from_zero:
        context.assumptions.append(f"Number 1 under {quoted(name)} is the interval that starts at midnight.")
    midnight, minute, value = days["wall"], pl.col("minute"), pl.col("value")
    rows = days.with_columns(
        minute=(pl.Series(numbers, dtype=pl.Int32).gather(places) - int(not from_zero)) * length,
        value=values,
        real=DAY_MINUTES - clock.shift_within(midnight, DAY_MINUTES - 1, zone),
    )
    skipped = clock.offsets(rows["wall"] + rows["minute"], zone).is_null()
    rows = rows.with_columns(skipped=skipped, beyond=minute >= pl.col("real"))

    def any_of(place: str, test: pl.Expr) -> pl.Expr:
        return (pl.col(place) & test).any().over("wall")

    filled, nonzero = value.is_not_null(), value != 0
    # On a short day, the numbers count on if the hour that the clock lacks is in use and the last is not.
    last_unused = ~any_of("beyond", filled) | (~any_of("beyond", nonzero) & any_of("skipped", nonzero))
    counts_on = (
        pl.when(pl.col("real") > DAY_MINUTES)
        .then((filled & (minute >= DAY_MINUTES)).any().over("wall"))
        .otherwise(any_of("skipped", filled) & last_unused)
    )
    rows = rows.with_columns(counts_on=counts_on)
    spare = minute >= pl.when("counts_on").then("real").otherwise(DAY_MINUTES)
    if len(wrong := layout.sheet.rows.filter(rows.select((spare & nonzero).fill_null(False)).to_series())):
        cause = f"{quoted(name)} counts more intervals of {length} minutes than that day has in {zone}"
        raise AmbiguousFormatError(cause, wrong[0], timezone="ZONE")
    return rows.select(
        wall=pl.when(~spare).then(pl.col("wall") + minute),
        offset=pl.col("offset").fill_null(pl.when("counts_on").then(clock.offset_near(midnight - 1, zone))),
        minutes=pl.lit(length, pl.Int32),
    )
