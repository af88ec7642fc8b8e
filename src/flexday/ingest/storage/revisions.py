"""Reconciling new intervals with stored ones, whose lengths may differ. Nothing here touches the warehouse.

Rows have owner, at, minutes and known_at, and either `value` or the energies and quality of a reading.
"""

import math

import polars as pl

from flexday.ingest.parsing.channels import QUALITY, quality
from flexday.ingest.series.gaps import ENERGIES


def overlapping(new: pl.DataFrame, stored: pl.DataFrame) -> pl.DataFrame:
    """A row for each stretch that a new row (`id`) shares with a stored one (the `old_` columns)."""
    grains = _grains(new, stored)
    old = (
        _cells(stored, grains)
        .drop("grain")
        .rename(lambda name: name if name in ("owner", "cell") else f"old_{name}")
    )
    return _cells(new, grains).join(old, on=["owner", "cell"])


def inherit_from_stored(new: pl.DataFrame, pairs: pl.DataFrame) -> pl.DataFrame:
    """Complete the new rows from the stored rows that they replace.

    A row with no `issued` time is known no earlier than those, so that it takes their place. A reading that
    lacks import or export keeps the stored one, since some utilities send each direction in a file of its
    own.
    """
    taken = [pl.max("old_known_at")]
    if "import_kwh" in pairs:
        taken += [
            (pl.col(f"old_{name}") * pl.col("grain") / pl.col("old_minutes")).sum() for name in ENERGIES
        ]
        taken += [
            pl.col("old_quality").to_physical().max(),
            (pl.sum("grain") == pl.first("minutes")).alias("covered"),
            (pl.max("old_minutes") > pl.first("minutes")).alias("spread"),
        ]
    rows = new.with_row_index("id").join(
        pairs.group_by("id").agg(taken), on="id", how="left", maintain_order="left"
    )
    unstated = pl.col("issued").is_null() if "issued" in new else pl.lit(True)
    rows = rows.with_columns(
        known_at=pl.when(unstated).then(pl.max_horizontal("known_at", "old_known_at")).otherwise("known_at")
    )
    if "import_kwh" in new:
        borrows = pl.col("import_kwh").is_null() & pl.col("covered")
        worst = pl.max_horizontal(
            pl.col("quality").to_physical(), "old_quality", pl.col("spread").cast(pl.UInt8)
        )
        rows = rows.with_columns(
            quality=pl.when(borrows).then(worst.cat.to(QUALITY)).otherwise("quality"),
            import_kwh=pl.when(borrows).then("old_import_kwh").otherwise("import_kwh"),
            export_kwh=pl.coalesce("export_kwh", "old_export_kwh"),
        )
    return rows.select(new.columns)


def fill_missing_directions(readings: pl.DataFrame) -> pl.DataFrame:
    """Set missing import and export to zero. A reading with no import is `partial` until a file gives it."""
    if readings["import_kwh"].has_nulls():
        readings = readings.with_columns(
            quality=pl.when(pl.col("import_kwh").is_null()).then(quality("partial")).otherwise("quality")
        )
    return readings.with_columns(pl.col(ENERGIES).fill_null(0.0))


def corrections(pairs: pl.DataFrame) -> pl.DataFrame:
    """The stored intervals that get another value, length or quality: owner, at, old_value and new_value.

    For readings the value is net kWh, and the new one is what now falls within the old interval.
    """
    changed = pl.col("minutes") != pl.col("old_minutes")
    if "import_kwh" in pairs:
        new = ((pl.col("import_kwh") - pl.col("export_kwh")) * pl.col("grain") / pl.col("minutes")).sum()
        old = pl.col("old_import_kwh") - pl.col("old_export_kwh")
        compared = [*ENERGIES, "quality"]
        new += old.first() * (1 - pl.sum("grain") / pl.first("old_minutes"))
    else:
        old, compared = pl.col("old_value"), ["value"]
        new = old.first() + ((pl.col("value") - old) * pl.col("grain") / pl.col("old_minutes")).sum()
    changed |= pl.any_horizontal(pl.col(name) != pl.col(f"old_{name}") for name in compared)
    newest = pairs.filter(
        pl.col("known_at") >= pl.col("old_known_at"),
        pl.col("known_at") == pl.max("known_at").over("owner", "cell"),
    )
    by_old = newest.group_by("owner", at="old_at").agg(
        old_value=old.first(), new_value=new.round(9), changed=changed.any()
    )
    return by_old.filter("changed").drop("changed").sort("owner", "at")


def split_superseded(new: pl.DataFrame, stored: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """For owners with several interval lengths: the versions that end, and the pieces of them that remain.

    A version ends when any part of it is superseded. The rest of it continues as shorter rows, so that a
    corrected quarter hour does not erase the hour around it. The ended versions have `is_new` and
    `replaced_at`.
    """
    pool = pl.concat(
        [stored.with_columns(is_new=False), new.select(stored.columns).with_columns(is_new=True)]
    )
    pool = pool.filter(pl.col("minutes").n_unique().over("owner") > 1)
    cells = _cells(pool, _grains(pool)).sort("known_at", "is_new")
    cells = cells.with_columns(until=pl.col("known_at").shift(-1).over("owner", "cell"))
    cells = cells.with_columns(ends=pl.min("until").over("id")).drop_nulls("ends")
    remains = cells.filter(pl.col("until").ne_missing(pl.col("ends"))).with_columns(
        at="cell", known_at="ends", is_new=True
    )
    if "import_kwh" in pool:
        remains = remains.with_columns(
            pl.col(ENERGIES) * pl.col("grain") / pl.col("minutes"),
            quality=pl.when(pl.col("quality") == "measured").then(quality("estimated")).otherwise("quality"),
        )
    key = ("owner", "at", "known_at", "is_new")
    ends = pl.concat(
        [cells.unique("id").select(*key, replaced_at="ends"), remains.select(*key, replaced_at="until")]
    )
    return ends.drop_nulls("replaced_at"), remains.with_columns(minutes="grain").select(stored.columns)


def _grains(*frames: pl.DataFrame) -> dict[str, int]:
    """For each owner, the greatest common divisor of its interval lengths."""
    lengths = (
        pl.concat(frame.select("owner", "minutes").unique() for frame in frames)
        .group_by("owner")
        .agg("minutes")
    )
    return {owner: math.gcd(*minutes) for owner, minutes in lengths.rows()}


def _cells(rows: pl.DataFrame, grains: dict[str, int]) -> pl.DataFrame:
    """Split each row into cells of its owner's `grain` minutes. `id` is the row, `cell` the start."""
    at = pl.col("at")
    grained = rows.with_row_index("id").with_columns(
        grain=pl.col("owner").replace_strict(grains, default=None, return_dtype=pl.Int32)
    )
    if (grained["grain"] == grained["minutes"]).all():
        return grained.with_columns(cell=at)
    return grained.with_columns(
        cell=pl.int_ranges(at, at + pl.col("minutes"), "grain", dtype=pl.Int32)
    ).explode("cell")
