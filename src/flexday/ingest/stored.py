"""Series as the warehouse has them, and the way between its tables and the readers' frames."""

from dataclasses import dataclass
from typing import Self

import polars as pl

from flexday.ingest import clock
from flexday.ingest.channels import QUALITY
from flexday.ingest.gaps import ENERGIES
from flexday.ingest.series import READINGS
from flexday.warehouse.schema import Table
from flexday.warehouse.store import View, Warehouse
from flexday.warehouse.tables import grid, inputs


@dataclass(frozen=True)
class Target:
    """Where one series of a kind is stored."""

    table: Table
    owner: str
    values: dict[str, str]
    """The table's name for each of a frame's columns of values."""
    series: str

    @classmethod
    def of(cls, kind: str, series: str) -> Self:
        if kind == "meters":
            return cls(inputs.READINGS, "meter_id", {name: name for name in (*ENERGIES, "quality")}, READINGS)
        if kind == "prices":
            return cls(inputs.PRICES, "market", {"value": "price_per_mwh"}, series)
        if kind == "weather":
            return cls(inputs.WEATHER, "series", {"value": "temperature_c"}, series)
        if kind == "grid":
            return cls(grid.SERIES, "subject", {"value": "value"}, series)
        return cls(inputs.PRODUCTION, "plant_id", {"value": "power_kw"}, series)

    @property
    def source(self) -> str:
        """The rows in force, as SQL that further conditions can follow."""
        return f"{self.table.name} WHERE " + (
            f"series = '{self.series}'" if "series" in self.table.names else "true"
        )

    def in_force(self, view: View, like: pl.DataFrame, zone: str) -> pl.DataFrame:
        """What is stored for the owners of these rows, from their first day to their last."""
        first, last = clock.local_days(pl.Series([like["at"].min(), like["at"].max()], dtype=pl.Int32), zone)
        values = ", ".join(f"{stored} AS {name}" for name, stored in self.values.items())
        view.connection.register("owners", like.select(pl.col("owner").unique().cast(pl.String)).to_arrow())
        rows = view.frame(
            f"""SELECT {self.owner} AS owner, (epoch(interval_start) // 60)::INTEGER AS at,
                       interval_minutes AS minutes, {values}, known_at
                FROM {self.source} AND day BETWEEN $first AND $last AND {self.owner} IN (FROM owners)""",
            first=first,
            last=last,
        )
        typed = pl.col("owner").cast(like["owner"].dtype), pl.col("^quality$").cast(QUALITY)
        return rows.with_columns(typed).sort("owner", "at")

    def as_table(self, rows: pl.DataFrame, zone: str) -> pl.DataFrame:
        names = {"owner": self.owner, "minutes": "interval_minutes", **self.values}
        return rows.rename(names, strict=False).with_columns(
            day=clock.local_days(rows["at"], zone),
            interval_start=clock.as_moments(pl.col("at")),
            series=pl.lit(self.series),
        )


@dataclass(frozen=True)
class EarlierFiles:
    """Answers a reader's questions from the warehouse, which it opens only when asked."""

    warehouse: Warehouse

    def interval_minutes(self, kind: str, series: str) -> dict[str, int]:
        target = Target.of(kind, series)
        # By count, because the latest interval may itself be a stray correction.
        commonest = (
            f"SELECT {target.owner}, day, mode(interval_minutes) AS minutes FROM {target.source} GROUP BY ALL"
        )
        with self.warehouse.as_of() as view:
            return dict(
                view.frame(
                    f"SELECT {target.owner}, arg_max(minutes, day) FROM ({commonest}) GROUP BY ALL"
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
