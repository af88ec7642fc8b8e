"""Finding gaps in a series, and estimating the short gaps in readings."""

import polars as pl

from flexday.ingest.parsing import clock
from flexday.ingest.parsing.channels import quality, same_owner
from flexday.ingest.parsing.context import ParseContext

LONGEST_ESTIMATED_MINUTES = 120
ENERGIES = ("import_kwh", "export_kwh")


def flag_gaps(rows: pl.DataFrame, context: ParseContext) -> None:
    before, after = _around_gaps(rows)
    gaps = before.select("owner", row=after["row"], at=pl.col("at") + pl.col("minutes"))
    short = _is_short(before, after, context.timezone) & context.schema.metered
    context.flag("short_gap", gaps.filter(short), "Short gaps, filled with estimates")
    context.flag("gap", gaps.filter(~short), "Gaps, left empty")


def estimate_gaps(readings: pl.DataFrame, zone: str) -> pl.DataFrame:
    """Rows for the short gaps in sorted readings, by linear interpolation of the power on either side.

    Both sides must be in the same local day. An estimate then needs only that day's file, and cannot leak a
    later day's data into a plan.
    """
    before, after = _around_gaps(readings)
    short = _is_short(before, after, zone)
    sides = before.hstack(after.rename(lambda name: f"next_{name}")).filter(short)
    at, minutes, step = pl.col("at"), pl.col("minutes"), pl.col("step")
    missing = (
        sides.with_columns(step=pl.min_horizontal("minutes", "next_minutes"))
        .with_columns(start=pl.int_ranges(at + minutes, pl.col("next_at") - step + 1, step, dtype=pl.Int32))
        .explode("start")
        .drop_nulls("start")
    )
    middle = at + minutes / 2
    share = (pl.col("start") + step / 2 - middle) / (pl.col("next_at") + pl.col("next_minutes") / 2 - middle)
    line = {
        name: step
        * ((1 - share) * pl.col(name) / minutes + share * pl.col(f"next_{name}") / pl.col("next_minutes"))
        for name in ENERGIES
    }
    return missing.with_columns(
        **{name: energy.round(6) for name, energy in line.items()},
        at="start",
        minutes="step",
        quality=quality("estimated_gap"),
        known_at=pl.max_horizontal("known_at", "next_known_at"),
    ).select(readings.columns)


def _around_gaps(rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The row before each gap, and the row after it."""
    ends_early = pl.col("at") + pl.col("minutes") < pl.col("at").shift(-1)
    last = rows.select((same_owner() & ends_early).arg_true()).to_series()
    return rows[last], rows[last + 1]


def _is_short(before: pl.DataFrame, after: pl.DataFrame, zone: str) -> pl.Series:
    one_day = clock.local_days(before["at"], zone) == clock.local_days(after["at"], zone)
    sound = (before["quality"] != "implausible") & (after["quality"] != "implausible")
    return one_day & sound & (after["at"] - before["at"] - before["minutes"] <= LONGEST_ESTIMATED_MINUTES)
