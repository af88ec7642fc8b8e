"""Writing a file's time series to the warehouse. Changed values become new versions."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import polars as pl

from flexday.calendar import BEGINNING, END, Calendar, days_between
from flexday.ingest.parsing import clock
from flexday.ingest.parsing.channels import same_owner
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.series.checks import READINGS, ParsedSeries
from flexday.ingest.series.gaps import estimate_gaps
from flexday.ingest.storage import revisions
from flexday.ingest.storage.destination import SeriesDestination
from flexday.warehouse.store import View
from flexday.warehouse.tables import inputs
from flexday.warehouse.versions import Transaction

OwnerHook = Callable[[Transaction, pl.Series, ParseContext], None]
"""Called after a series is written, with the ids of its meters or plants."""


def write_series(
    transaction: Transaction,
    series: ParsedSeries,
    destination: SeriesDestination,
    file: str,
    calendar: Calendar,
    context: ParseContext,
    after_write: OwnerHook | None = None,
) -> None:
    """Store a file's series, record what they correct, and keep its first and last register reads."""
    view = View(transaction.session, END)
    for name, rows in series.frames.items():
        if rows.is_empty():
            continue
        destination = destination.of(name)
        writer = _SeriesWriter(transaction, view, destination, file, context)
        writer.write(rows.with_columns(known_at=known_at(rows, destination, calendar)))
        if after_write:
            after_write(transaction, rows["owner"].unique().cast(pl.String).sort(), context)
    for edges in series.register_edges:
        reads = edges.select(
            subject="owner", register="label", read_at=clock.as_moments(pl.col("at")), kwh="value"
        )
        transaction.merge(inputs.REGISTER_READS, reads.with_columns(known_at=BEGINNING))


def known_at(rows: pl.DataFrame, destination: SeriesDestination, calendar: Calendar) -> pl.Series:
    """When each value became known: its `issued` time, or else the time that the site's calendar gives.

    A measured value is never known before its interval ends.
    """
    end = pl.col("at") + pl.col("minutes")
    series = destination.series
    ahead = series in destination.forecasts + destination.published_ahead
    if series == READINGS or ahead:
        rule = calendar.readings_known if series == READINGS else calendar.day_ahead_known
        days = clock.local_days(rows["at"], calendar.timezone)
        first, last = days.to_frame("day").select(first=pl.min("day"), last=pl.max("day")).row(0)
        moments = pl.Series(map(rule, days_between(first, last)), dtype=pl.Datetime("us", "UTC"))
        usual = moments.gather(days.to_physical() - (first - date(1970, 1, 1)).days)
    else:
        usual = rows.select(clock.as_moments(end)).to_series()
    if "issued" not in rows:
        return usual
    issued = pl.col("issued") if ahead else pl.col("issued").clip(end)
    return rows.select(clock.as_moments(issued).fill_null(usual)).to_series()


@dataclass(frozen=True)
class _SeriesWriter:
    transaction: Transaction
    view: View
    destination: SeriesDestination
    file: str
    context: ParseContext

    def write(self, rows: pl.DataFrame) -> None:
        """Append an owner's new days in bulk. On days that are stored, revise only the changed rows."""
        stored = self._in_force(rows)
        reissued = "issued" in rows and rows.select(_next_has_same("at").any()).item()
        if not reissued:
            if stored.is_empty():
                self._add(rows)
                return
            seen = self._on_days_of(rows, stored)
            self._add(rows.filter(~seen))
            stated = [name for name in stored.columns if rows[name].count()]
            rows = rows.filter(seen).join(stored, on=stated, how="anti", maintain_order="left")
        if rows.height:
            self._revise(rows, stored.filter(self._on_days_of(stored, rows)))

    def _add(self, rows: pl.DataFrame) -> None:
        if self.destination.series == READINGS:
            rows = revisions.fill_missing_directions(rows)
            self.transaction.append(
                self.destination.table, self._as_table(estimate_gaps(rows, self.context.timezone))
            )
        self.transaction.append(self.destination.table, self._as_table(rows))

    def _revise(self, rows: pl.DataFrame, stored: pl.DataFrame) -> None:
        readings = self.destination.series == READINGS
        rows = revisions.inherit_from_stored(rows, revisions.overlapping(rows, stored))
        # Versions of an outturn that were issued before its interval ended become known together.
        rows = rows.filter(~_next_has_same("at", "known_at"))
        rows = revisions.fill_missing_directions(rows) if readings else rows
        pairs = revisions.overlapping(rows, stored)
        self._record_corrections(pairs)
        if readings:
            # Even a reading that was known earlier takes the place of an estimate.
            guessed = pairs.filter(pl.col("old_quality") == "estimated_gap").group_by("owner", at="old_at")
            gone = guessed.agg(known_at=pl.first("old_known_at"), replaced_at=pl.min("known_at"))
            self._end(gone)
            stored = stored.join(gone, on=["owner", "at"], how="anti")
        ends, remains = revisions.split_superseded(rows, stored)
        self._end(ends.filter(~pl.col("is_new")))
        self._merge(pl.concat([rows.select(stored.columns), remains]))
        self._end(ends.filter("is_new"))
        if readings:
            self._estimate_again(self._in_force(rows))

    def _estimate_again(self, stored: pl.DataFrame) -> None:
        """Recompute the gap estimates as if all the current readings had come in one file."""
        guessed = pl.col("quality") == "estimated_gap"
        wanted = estimate_gaps(stored.filter(~guessed), self.context.timezone)
        stale = stored.filter(guessed).join(wanted, on=stored.columns, how="anti")
        self._end(stale.with_columns(replaced_at="known_at"))
        self._merge(wanted)

    def _record_corrections(self, pairs: pl.DataFrame) -> None:
        if self.destination.series in self.destination.forecasts:
            # A forecast that was issued later is an update, not a correction.
            pairs = pairs.filter(pl.col("known_at") <= pl.col("old_known_at"))
        changes = revisions.corrections(pairs)
        changes = self._as_table(changes).with_columns(subject=changes["owner"])
        if changes.is_empty():
            return
        first, last = changes["day"].sort()[[0, -1]]
        what = "readings" if self.destination.series == READINGS else f"{self.destination.series} values"
        days = first if first == last else f"{first} to {last}"
        corrected = changes.select("at", owner="subject")
        self.context.flag(
            "corrected", corrected, f"Stored {what} of {days} that it corrects (table corrections)"
        )
        self.transaction.merge(
            inputs.CORRECTIONS, changes.with_columns(file=pl.lit(self.file), known_at=BEGINNING)
        )

    def _on_days_of(self, rows: pl.DataFrame, others: pl.DataFrame) -> pl.Series:
        """Whether each row's owner has any of the other rows on that local day."""

        def owner_days(of: pl.DataFrame) -> pl.Series:
            days = clock.local_days(of["at"], self.context.timezone)
            return of["owner"].to_physical().cast(pl.Int64) * 2**16 + days.to_physical()

        return owner_days(rows).is_in(owner_days(others).unique().implode())

    def _in_force(self, like: pl.DataFrame) -> pl.DataFrame:
        return self.destination.in_force(self.view, like, self.context.timezone)

    def _as_table(self, rows: pl.DataFrame) -> pl.DataFrame:
        return self.destination.as_table(rows, self.context.timezone)

    def _merge(self, rows: pl.DataFrame) -> None:
        self.transaction.merge(self.destination.table, self._as_table(rows))

    def _end(self, versions: pl.DataFrame) -> None:
        self.transaction.end(self.destination.table, self._as_table(versions))


def _next_has_same(*names: str) -> pl.Expr:
    return pl.all_horizontal(
        same_owner(), *(pl.col(name).eq_missing(pl.col(name).shift(-1)) for name in names)
    )
