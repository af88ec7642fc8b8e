"""The figures of a day's stored schedule: energy by source, bus prices, imbalances and cost."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import polars as pl

from flexday.calendar import HOUR, Day
from flexday.queries.day_view import DayView

Period = tuple[datetime, datetime]
"""A start and an end."""
ImbalanceKind = Literal["shed", "surplus"]
NEGLIGIBLE_KW = 0.01


@dataclass(frozen=True)
class BusImbalance:
    """Load that is shed at a bus, or generation that has nowhere to go."""

    kind: ImbalanceKind
    bus: str
    peak_kw: float
    periods: tuple[Period, ...]
    probability: float | None
    """The total probability of the scenarios in which it occurs; None where there are no scenarios."""


@dataclass(frozen=True)
class SiteSupply:
    """How a site that trades with the wholesale market is supplied."""

    bought_kwh: float
    sold_kwh: float
    device_kwh: float
    """From the site's generators, suppliers and batteries."""


@dataclass(frozen=True)
class BusPriceRange:
    """The range of the day's locational marginal prices, and where and when they peak."""

    lowest_per_mwh: float
    highest_per_mwh: float
    highest_bus: str
    highest_at: datetime


@dataclass(frozen=True)
class GridSupply:
    """How the load of a transmission grid is met."""

    generated_kwh: float
    units: int
    renewable_kwh: float
    curtailed_kwh: float
    shifted_kwh: float
    prices: BusPriceRange
    congested_branches: tuple[str, ...]
    forecast_imbalances: tuple[BusImbalance, ...]
    scenario_imbalances: tuple[BusImbalance, ...]


@dataclass(frozen=True)
class ScheduleCost:
    """The day's row of `schedule_costs`."""

    expected_cost: float
    breach_cost: float | None
    gap_cost: float | None
    forecast_only_cost: float | None
    foresight_cost: float | None


@dataclass(frozen=True)
class ScheduleSummary:
    supply: SiteSupply | GridSupply
    cost: ScheduleCost | None


def read_schedule_summary(view: DayView) -> ScheduleSummary:
    schedule, prices = view.rows("day_ahead_schedule"), view.rows("bus_prices")

    def energy_kwh(*kinds: str, sign: int = 1) -> float:
        power_kw = sign * schedule.filter(pl.col("kind").is_in(kinds))["power_kw"]
        return float(power_kw.clip(0).sum()) * view.day.interval_hours

    supply: SiteSupply | GridSupply
    if prices.is_empty():
        supply = SiteSupply(
            bought_kwh=energy_kwh("position"),
            sold_kwh=energy_kwh("position", sign=-1),
            device_kwh=energy_kwh("generation", "supply", "storage"),
        )
    else:
        scenarios = view.frame(
            "FROM real_time_schedule WHERE day = $day AND kind IN ('shed', 'surplus')", day=view.date
        )
        supply = GridSupply(
            generated_kwh=energy_kwh("generation"),
            units=schedule.filter(kind="generation")["resource"].n_unique(),
            renewable_kwh=energy_kwh("wind", "pv", "hydro"),
            curtailed_kwh=energy_kwh("curtail"),
            shifted_kwh=energy_kwh("shift"),
            prices=_price_range(prices),
            congested_branches=_read_congested_branches(view),
            forecast_imbalances=bus_imbalances(schedule, view.day),
            scenario_imbalances=bus_imbalances(scenarios, view.day),
        )
    return ScheduleSummary(supply, _read_cost(view))


def bus_imbalances(schedule: pl.DataFrame, day: Day) -> tuple[BusImbalance, ...]:
    """The imbalances in rows of any schedule table: shed load, then surpluses, the largest first."""
    size_kw = pl.col("power_kw").abs()
    kinds: tuple[ImbalanceKind, ...] = ("shed", "surplus")
    return tuple(
        BusImbalance(
            kind,
            rows["resource"][0],
            abs(rows["power_kw"][0]),
            _periods(rows["interval_start"], day),
            float(rows.unique("scenario")["probability"].sum()) if "scenario" in rows else None,
        )
        for kind in kinds
        for rows in schedule.filter(pl.col("kind") == kind, size_kw > NEGLIGIBLE_KW)
        .sort(-size_kw, "resource", "interval_start")
        .partition_by("resource")
    )


def _periods(interval_starts: pl.Series, day: Day) -> tuple[Period, ...]:
    """Join consecutive intervals into periods."""
    starts = set(interval_starts)
    ends = {start + day.interval_hours * HOUR for start in starts}
    return tuple(zip(sorted(starts - ends), sorted(ends - starts), strict=True))


def _price_range(prices: pl.DataFrame) -> BusPriceRange:
    peak = prices.row(prices["price_per_mwh"].arg_max() or 0, named=True)
    lowest = float(prices["price_per_mwh"].to_numpy().min())
    return BusPriceRange(lowest, peak["price_per_mwh"], peak["bus"], peak["interval_start"])


def _read_congested_branches(view: DayView) -> tuple[str, ...]:
    rows = view.frame(
        """SELECT DISTINCT branch_id FROM branch_flows JOIN grid_branches USING (branch_id)
           WHERE day = $day AND highest_kw > 999.99 * rating_mw ORDER BY branch_id""",
        day=view.date,
    )
    return tuple(rows["branch_id"])


def _read_cost(view: DayView) -> ScheduleCost | None:
    rows = view.fetch(
        """SELECT expected_cost, breach_cost, gap_cost, forecast_only_cost, foresight_cost
           FROM schedule_costs WHERE day = $day""",
        day=view.date,
    )
    return ScheduleCost(*rows[0]) if rows else None
