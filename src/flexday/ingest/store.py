"""Writing a file's series to the warehouse, as new versions beside whatever is there."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime

import polars as pl

from flexday.calendar import BEGINNING, END, Calendar, days_between
from flexday.ingest import clock, revisions
from flexday.ingest.channels import QUALITY, same_owner
from flexday.ingest.gaps import ENERGIES, estimates
from flexday.ingest.job import Job, listed
from flexday.ingest.series import READINGS, Series
from flexday.ingest.site import list_meters
from flexday.warehouse.schema import Table
from flexday.warehouse.store import View, Warehouse
from flexday.warehouse.tables import inputs
from flexday.warehouse.versions import Transaction

_AHEAD = ("day_ahead", "forecast")


@dataclass(frozen=True)
class Target:
    """Where one series of a kind is stored."""

    table: Table
    owner: str
    values: dict[str, str]
    """The table's name for each of a frame's columns of values."""
    series: str

    @classmethod
    def of(cls, kind: str, series: str) -> "Target":
        if kind == "meters":
            return cls(inputs.READINGS, "meter_id", {name: name for name in (*ENERGIES, "quality")}, READINGS)
        if kind == "prices":
            return cls(inputs.PRICES, "market", {"value": "price_per_mwh"}, series)
        return cls(inputs.PRODUCTION, "plant_id", {"value": "power_kw"}, series)

    @property
    def source(self) -> str:
        """The rows in force, as SQL that further conditions can follow."""
        return f"{self.table.name} WHERE " + (
            f"series = '{self.series}'" if "series" in self.table.names else "true"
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


@dataclass(frozen=True)
class SeriesWriter:
    transaction: Transaction
    calendar: Calendar
    file: str
    job: Job

    @property
    def view(self) -> View:
        return View(self.transaction.connection, END)

    def write(self, series: Series) -> None:
        for name, rows in series.frames.items():
            if rows.is_empty():
                continue
            target, owners = Target.of(self.job.kind, name), rows["owner"].unique().cast(pl.String).sort()
            rows = rows.with_columns(known_at=self._known_at(rows, name))
            days = clock.local_days(
                pl.Series([rows["at"].min(), rows["at"].max()], dtype=pl.Int32), self.calendar.timezone
            )
            stored = self._in_force(target, owners, days)
            if stored.is_empty() and "issued" not in rows:
                self._add(target, rows)
            else:
                self._revise(target, rows.cast({"owner": pl.String}), stored)
                if name == READINGS:
                    self._estimate_again(target, self._in_force(target, owners, days))
            self._check_owners(owners)
        for edges in series.register_edges:
            reads = edges.select(
                subject="owner", register="label", read_at=clock.as_moments(pl.col("at")), kwh="value"
            )
            self.transaction.merge(inputs.REGISTER_READS, reads.with_columns(known_at=BEGINNING))

    def _known_at(self, rows: pl.DataFrame, series: str) -> pl.Series:
        if series == READINGS:
            usual = self._by_day(rows["at"], self.calendar.readings_known)
        elif series in _AHEAD:
            usual = self._by_day(rows["at"], self.calendar.day_ahead_known)
        else:
            usual = clock.as_moments(rows["at"] + rows["minutes"])
        if "issued" not in rows:
            return usual
        issued = (
            pl.col("issued") if series in _AHEAD else pl.col("issued").clip(pl.col("at") + pl.col("minutes"))
        )
        return rows.select(clock.as_moments(issued).fill_null(usual)).to_series()

    def _by_day(self, at: pl.Series, moment: Callable[[date], datetime]) -> pl.Series:
        days = clock.local_days(at, self.calendar.timezone)
        first, last = days.to_frame("day").select(first=pl.min("day"), last=pl.max("day")).row(0)
        moments = pl.Series(
            [moment(day) for day in days_between(first, last)], dtype=pl.Datetime("us", "UTC")
        )
        return moments.gather(days.to_physical() - (first - date(1970, 1, 1)).days)

    def _in_force(self, target: Target, owners: pl.Series, days: pl.Series) -> pl.DataFrame:
        values = ", ".join(f"{stored} AS {name}" for name, stored in target.values.items())
        self.transaction.connection.register("owners", owners.to_frame("id").to_arrow())
        rows = self.view.frame(
            f"""SELECT {target.owner} AS owner, (epoch(interval_start) // 60)::INTEGER AS at,
                       interval_minutes AS minutes, {values}, known_at
                FROM {target.source} AND day BETWEEN $first AND $last AND {target.owner} IN (FROM owners)""",
            first=days[0],
            last=days[1],
        )
        return rows.with_columns(pl.col("^quality$").cast(QUALITY)).sort("owner", "at")

    def _add(self, target: Target, rows: pl.DataFrame) -> None:
        """The usual case, and the fast one: nothing is stored for these owners and days."""
        if target.series == READINGS:
            rows = revisions.without_silences(rows)
            self.transaction.append(
                target.table, self._as_stored(target, estimates(rows, self.calendar.timezone))
            )
        self.transaction.append(target.table, self._as_stored(target, rows))

    def _revise(self, target: Target, rows: pl.DataFrame, stored: pl.DataFrame) -> None:
        rows = revisions.completed(rows, revisions.overlapping(rows, stored))
        # Versions of an outturn that were issued before its interval ended become known together.
        again = (
            same_owner()
            & (pl.col("at") == pl.col("at").shift(-1))
            & (pl.col("known_at") == pl.col("known_at").shift(-1))
        )
        rows = rows.filter(~again.fill_null(False))
        if target.series == READINGS:
            rows = revisions.without_silences(rows)
        pairs = revisions.overlapping(rows, stored)
        if target.series == READINGS:
            # Even a reading that was known earlier takes the place of an estimate.
            guessed = pairs.filter(pl.col("old_quality") == "estimated_gap").group_by("owner", at="old_at")
            gone = guessed.agg(known_at=pl.first("old_known_at"), replaced_at=pl.min("known_at"))
            self.transaction.end(target.table, self._as_stored(target, gone))
            stored = stored.join(gone, on=["owner", "at"], how="anti")
        # A newer forecast is news, not a correction.
        self._record(
            target,
            pairs.filter(pl.col("known_at") <= pl.col("old_known_at"))
            if target.series == "forecast"
            else pairs,
        )
        ends, remains = revisions.displaced(rows, stored)
        self.transaction.end(target.table, self._as_stored(target, ends.filter(~pl.col("is_new"))))
        self.transaction.merge(
            target.table, self._as_stored(target, pl.concat([rows.select(stored.columns), remains]))
        )
        self.transaction.end(target.table, self._as_stored(target, ends.filter("is_new")))

    def _estimate_again(self, target: Target, stored: pl.DataFrame) -> None:
        """Make the estimates what they would be had all the readings in force come in one file."""
        guessed = pl.col("quality") == "estimated_gap"
        wanted = estimates(stored.filter(~guessed), self.calendar.timezone)
        stale = stored.filter(guessed).join(wanted, on=stored.columns, how="anti")
        self.transaction.end(
            target.table, self._as_stored(target, stale.with_columns(replaced_at="known_at"))
        )
        self.transaction.merge(target.table, self._as_stored(target, wanted))

    def _record(self, target: Target, pairs: pl.DataFrame) -> None:
        changes = revisions.corrections(pairs)
        if changes.is_empty():
            return
        days = clock.local_days(changes["at"], self.calendar.timezone)
        what = "readings" if target.series == READINGS else f"{target.series} values"
        span = f"{days.min()!s}" if days.n_unique() == 1 else f"{days.min()!s} to {days.max()!s}"
        self.job.flag(
            "corrected", changes, f"Stored {what} of {span} that it corrects (see the table corrections)"
        )
        record = changes.with_columns(
            file=pl.lit(self.file),
            series=pl.lit(target.series),
            subject="owner",
            interval_start=clock.as_moments(pl.col("at")),
            day=days,
            known_at=BEGINNING,
        )
        self.transaction.merge(inputs.CORRECTIONS, record)

    def _check_owners(self, owners: pl.Series) -> None:
        if self.job.kind == "meters":
            list_meters(self.view, self.transaction, owners, self.job)
        elif self.job.kind == "production":
            known = self.view.frame("SELECT plant_id FROM plants")["plant_id"]
            if len(unknown := owners.filter(~owners.is_in(known.implode()))):
                self.job.warn(
                    "unknown_plant",
                    f"No file in inbox/plants lists {listed(unknown)}, so plans leave it out for now.",
                )

    def _as_stored(self, target: Target, rows: pl.DataFrame) -> pl.DataFrame:
        names = {"owner": target.owner, "minutes": "interval_minutes", **target.values}
        return rows.rename(names, strict=False).with_columns(
            day=clock.local_days(rows["at"], self.calendar.timezone),
            interval_start=clock.as_moments(pl.col("at")),
            series=pl.lit(target.series),
        )
