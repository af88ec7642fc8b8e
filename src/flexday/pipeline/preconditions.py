"""As of when an asset reads, and which partitions must be stored before it may run."""

from datetime import datetime

from flexday.calendar import DAY
from flexday.errors import FlexdayError
from flexday.pipeline.asset import DailyAsset
from flexday.pipeline.graph import AssetGraph
from flexday.queries.day_view import DayView
from flexday.queries.grid import is_grid_alone
from flexday.queries.partitions import read_first_skipped, read_last_arrival, read_stored_assets
from flexday.settlement.baselines import LOOKBACK_DAYS

GRID_ASSETS = ("scenarios", "schedule", "outbox")
"""All that a day takes when there is a grid and no readings."""


def as_of_moments(view: DayView, asset: DailyAsset, *, again: bool) -> list[datetime]:
    """The moments as of which the asset runs: its usual one, and another if readings were issued later.

    A backfill thus stores both what later plans saw at the time and what is right now. A partition that is
    stored `again` needs only the latter.
    """
    if asset.stage == "plan":
        return [view.calendar.planned(view.date)]
    usual = view.calendar.learned(view.date)
    if asset.stage == "learn" and asset.name != "profiles":
        return [usual]
    first = view.date - (LOOKBACK_DAYS if asset.stage == "settle" else 0) * DAY
    latest = max(read_last_arrival(view, first, view.date) or usual, usual)
    return [latest] if again else sorted({usual, latest})


def require_upstream(view: DayView, graph: AssetGraph, asset: DailyAsset, stored: set[str]) -> None:
    """Raise an error if a partition that the asset needs is missing.

    Dagster lets a backfill start assets out of order, so each asset checks for itself. `stored` names the
    assets that have the day already.
    """
    upstream = graph.upstream(asset)
    needed = [name for name, other in graph.daily.items() if name in upstream and other.writes]
    if asset.name in GRID_ASSETS and "roster" not in stored and is_grid_alone(view):
        needed = list(GRID_ASSETS[: GRID_ASSETS.index(asset.name)])
    if missing := [name for name in needed if name not in stored]:
        _refuse(f"{asset.name} for {view.date} needs {missing[-1]} first")

    eve = view.date - DAY
    if asset.name == "schedule" and view.has_rows("grid_units"):
        stored_on_eve = read_stored_assets(view, eve)
        if "scenarios" in stored_on_eve and "schedule" not in stored_on_eve:
            _refuse(f"schedule for {view.date} starts from that of {eve}")

    if asset.name in ("classes", "roster"):
        pairs, until = [("profiles", "classes")], eve
        if asset.name == "roster":
            pairs += [("outbox", name) for name in graph.stored("settle")]
            until = view.calendar.last_read_for(view.date)
        if skipped := read_first_skipped(view, pairs, until):
            _refuse(f"{asset.name} for {view.date} needs {skipped[1]} for {skipped[0]} first")


def _refuse(reason: str) -> None:
    raise FlexdayError(f"{reason}; flexday run does everything in order.")
