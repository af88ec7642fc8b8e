"""The site's PV and wind plants on one day."""

from dataclasses import dataclass

import polars as pl

from flexday.arrays import Flags, Floats


@dataclass(frozen=True)
class Plants:
    rows: pl.DataFrame
    """The `plants` table."""
    forecast_kw: Floats
    """[plant, interval] Zero where there is no forecast."""
    actual_kw: Floats
    """[plant, interval] NaN where it is not known."""

    def of_kind(self, kind: str) -> Flags:
        return (self.rows["kind"] == kind).to_numpy()

    @property
    def rating_kva(self) -> Floats:
        return self.rows["rating_kva"].to_numpy()
