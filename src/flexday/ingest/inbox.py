"""Reading what is new in a workspace's inbox into its warehouse."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from flexday.calendar import BEGINNING, Calendar
from flexday.errors import InputError
from flexday.warehouse.store import Warehouse
from flexday.warehouse.tables import inputs
from flexday.warehouse.versions import Transaction
from flexday.workspace import INBOX_KINDS, Workspace


@dataclass(frozen=True)
class Loaded:
    kind: str
    path: Path
    summary: str
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Refused:
    kind: str
    path: Path
    message: str


@dataclass(frozen=True)
class IngestReport:
    loaded: list[Loaded]
    refused: list[Refused]


def ingest_inbox(
    workspace: Workspace, warehouse: Warehouse, progress: Callable[[str, int, int], None] | None = None
) -> IngestReport:
    """Load each new file in one transaction. A refused file leaves nothing, and the others go on."""
    with warehouse.as_of() as view:
        seen = set(view.frame("SELECT sha256 FROM inbox_files")["sha256"])
    report = IngestReport([], [])
    paths = [(kind, path) for kind in INBOX_KINDS for path in sorted((workspace.inbox / kind).glob("*.*"))]
    for done, (kind, path) in enumerate(paths):
        if progress:
            progress(path.name, done, len(paths))
        if (digest := hashlib.sha256(path.read_bytes()).hexdigest()) in seen:
            continue
        try:
            rows = (
                pl.read_parquet(path) if path.suffix == ".parquet" else pl.read_csv(path, infer_schema=False)
            )
            with warehouse.transaction() as transaction:
                _store(transaction, kind, rows, workspace.settings.calendar)
                record = {"kind": kind, "path": path.name, "sha256": digest, "known_at": BEGINNING}
                transaction.merge(inputs.INBOX_FILES, pl.DataFrame([record]))
        except (InputError, pl.exceptions.PolarsError) as error:
            report.refused.append(Refused(kind, path, f"{path.name}: {str(error).splitlines()[0]}"))
        else:
            seen.add(digest)
            report.loaded.append(Loaded(kind, path, f"{rows.height:,} rows"))
    return report


_CUSTOMER = {"programme": "price", "category": "", "feeder": "", "node": "", "power_factor": "0.93"}


def _filled(rows: pl.DataFrame, defaults: dict[str, str]) -> pl.DataFrame:
    return rows.with_columns(
        **{n: pl.col(n).fill_null(v) if n in rows.columns else pl.lit(v) for n, v in defaults.items()},
        known_at=pl.lit(BEGINNING),
    )


def _store(transaction: Transaction, kind: str, rows: pl.DataFrame, calendar: Calendar) -> None:
    if kind == "feeders":
        for (feeder,), lines in rows.group_by("feeder"):
            transaction.replace(inputs.LINES, lines, BEGINNING, {"feeder": feeder})
    elif kind == "customers":
        transaction.merge(inputs.CUSTOMERS, _filled(rows, _CUSTOMER))
    elif kind == "plants":
        transaction.merge(inputs.PLANTS, _filled(rows, {"feeder": "", "node": ""}))
    elif kind == "meters":
        rows = _timed(rows, "meter_id", calendar)
        kwh = pl.col("kwh").cast(pl.Float64)
        known = {day: calendar.readings_known(day) for day in rows["day"].unique()}
        readings = rows.drop_nulls("kwh").with_columns(
            import_kwh=kwh.clip(0),
            export_kwh=(-kwh).clip(0),
            quality=pl.lit("measured"),
            known_at=pl.col("day").replace_strict(known),
        )
        transaction.merge(inputs.READINGS, readings)
        listed = [
            row[0] for row in transaction.connection.execute("SELECT meter_id FROM customers").fetchall()
        ]
        unlisted = rows.select("meter_id").unique().filter(~pl.col("meter_id").is_in(listed))
        transaction.merge(inputs.CUSTOMERS, _filled(unlisted, _CUSTOMER))
    else:
        table, series, value, columns = (
            (inputs.PRICES, "market", "price_per_mwh", ("day_ahead_per_mwh", "imbalance_per_mwh"))
            if kind == "prices"
            else (inputs.PRODUCTION, "series", "power_kw", ("forecast_kw", "actual_kw"))
        )
        rows = _timed(rows, "plant_id" if kind == "production" else None, calendar)
        ahead = pl.col("day").replace_strict({d: calendar.day_ahead_known(d) for d in rows["day"].unique()})
        end = pl.col("interval_start") + pl.duration(minutes="interval_minutes")
        if "issued_at" in rows.columns:
            issued = _moments(rows["issued_at"], calendar)
            ahead, end = pl.coalesce(issued, ahead), pl.max_horizontal(issued, end)
        for column, known_at in zip(columns, (ahead, end), strict=True):
            if column in rows.columns:
                name = column.removesuffix("_per_mwh").removesuffix("_kw")
                part = rows.with_columns(
                    pl.lit(name).alias(series), pl.col(column).alias(value), known_at=known_at
                )
                transaction.merge(table, part.drop_nulls(value))


def _moments(stamps: pl.Series, calendar: Calendar) -> pl.Series:
    if stamps.dtype == pl.String:
        zoned = stamps.str.contains(r"(Z|[+-]\d\d:?\d\d)$").any()
        stamps = stamps.str.to_datetime(time_zone="UTC" if zoned else None)
    if stamps.dtype == pl.Datetime(time_zone=None):
        stamps = stamps.dt.replace_time_zone(calendar.timezone)
    return stamps.dt.convert_time_zone("UTC").dt.cast_time_unit("us")


def _timed(rows: pl.DataFrame, owner: str | None, calendar: Calendar) -> pl.DataFrame:
    rows = rows.with_columns(interval_start=_moments(rows["timestamp"], calendar))
    step = pl.col("interval_start").unique().sort().diff().min().dt.total_minutes()
    return rows.with_columns(
        interval_minutes=step.over(owner) if owner else step,
        day=pl.col("interval_start").dt.convert_time_zone(calendar.timezone).dt.date(),
    )
