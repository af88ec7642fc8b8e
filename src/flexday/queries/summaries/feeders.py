"""Whether a day's plan keeps the feeders' voltage and thermal limits."""

from dataclasses import dataclass
from datetime import datetime

import polars as pl

from flexday.queries.day_view import DayView


@dataclass(frozen=True)
class LimitAtRisk:
    """A row of `breaches`."""

    feeder: str
    element: str
    kind: str
    interval_start: datetime
    expected_excess: float
    """Positive if the forecast violates the limit; otherwise only the safety margin is too small."""
    unit: str


@dataclass(frozen=True)
class FeederSummary:
    has_lines: bool
    """Whether the site describes any feeder."""
    intervals_at_risk: int
    intervals_violated: int
    """Those of the intervals at risk in which the forecast itself violates a limit."""
    worst: LimitAtRisk | None


def read_feeder_summary(view: DayView) -> FeederSummary:
    breaches, excess = view.rows("breaches"), pl.col("expected_excess")
    worst = (
        breaches.sort(excess <= 0, "unit", -excess, "element", "interval_start")
        .select("feeder", "element", "kind", "interval_start", "expected_excess", "unit")
        .head(1)
    )
    return FeederSummary(
        has_lines=view.has_rows("lines"),
        intervals_at_risk=breaches["interval_start"].n_unique(),
        intervals_violated=breaches.filter(excess > 0)["interval_start"].n_unique(),
        worst=LimitAtRisk(*worst.row(0)) if worst.height else None,
    )
