"""Where a kind's time series are stored, and conversion between that table and the readers' frames."""

from dataclasses import dataclass, replace
from typing import Self

import polars as pl

from flexday.ingest.parsing import clock
from flexday.ingest.parsing.channels import QUALITY
from flexday.warehouse.schema import Table
from flexday.warehouse.store import View, Warehouse


@dataclass(frozen=True)
class SeriesDestination:
    """The table of a kind's time series, and when each series counts as known.

    The table has the columns `day`, `interval_start` and `interval_minutes`, and may have `series`.
    """

    table: Table
    owner: str
    """The column that says whose a series is. For a site-wide kind it holds the name of the series."""
    values: dict[str, str]
    """The table's column for each value column of the reader's frame, usually just `value`."""
    forecasts: tuple[str, ...] = ()
    """The series that are forecasts: known on the day before, and a later issue is not a correction."""
    published_ahead: tuple[str, ...] = ()
    """Other series that are known on the day before. All the rest are known when their interval ends."""
    series: str = ""
    """The series being read or written, which `of` sets."""

    def of(self, series: str) -> Self:
        return replace(self, series=series)

    @property
    def source(self) -> str:
        """The table and a WHERE clause for this series, as SQL to which further conditions can be added."""
        return f"{self.table.name} WHERE " + (
            f"series = '{self.series}'" if "series" in self.table.names else "true"
        )

    def in_force(self, view: View, like: pl.DataFrame, zone: str) -> pl.DataFrame:
        """The current stored rows of the owners in `like`, from its first day to its last."""
        first, last = clock.local_days(pl.Series([like["at"].min(), like["at"].max()], dtype=pl.Int32), zone)
        values = ", ".join(f"{stored} AS {name}" for name, stored in self.values.items())

        rows = view.frame(
            f"""SELECT {self.owner} AS owner, (epoch(interval_start) // 60)::INTEGER AS at,
                       interval_minutes AS minutes, {values}, known_at
                FROM {self.source} AND day BETWEEN $first AND $last AND {self.owner} IN (FROM owners)""",
            owners=like.select(pl.col("owner").unique().cast(pl.String)),
            first=first,
            last=last,
        )
        typed = pl.col("owner").cast(like["owner"].dtype), pl.col("^quality$").cast(QUALITY)
        return rows.with_columns(typed).sort("owner", "at")

    def as_table(self, rows: pl.DataFrame, zone: str) -> pl.DataFrame:
        """Rename a reader's columns to the table's, and add the day and the start."""
        names = {"owner": self.owner, "minutes": "interval_minutes", **self.values}
        return rows.rename(names, strict=False).with_columns(
            day=clock.local_days(rows["at"], zone),
            interval_start=clock.as_moments(pl.col("at")),
            series=pl.lit(self.series),
        )


@dataclass(frozen=True)
class WarehouseMetadata:
    """StoredMetadata from the warehouse, which is opened only when a reader asks."""

    warehouse: Warehouse
    destination: SeriesDestination

    def interval_minutes(self, series: str) -> dict[str, int]:
        destination = self.destination.of(series)
        # The most common length, because the latest interval may be a lone correction.
        commonest = (
            f"SELECT {destination.owner}, day, mode(interval_minutes) AS minutes "
            f"FROM {destination.source} GROUP BY ALL"
        )
        with self.warehouse.as_of() as view:
            return dict(
                view.frame(
                    f"SELECT {destination.owner}, arg_max(minutes, day) FROM ({commonest}) GROUP BY ALL"
                ).rows()
            )

    def register_reads(self, label: str, first: int, last: int) -> pl.DataFrame:
        with self.warehouse.as_of() as view:
            return view.frame(
                """SELECT subject AS owner, (epoch(read_at) // 60)::INTEGER AS at, kwh AS value
                   FROM register_reads
                   WHERE register = $label AND epoch(read_at) / 60 BETWEEN $first AND $last""",
                label=label,
                first=first,
                last=last,
            )
