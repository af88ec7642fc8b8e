"""The facts that decide whether a day's plan is safe."""

from dataclasses import dataclass

from flexday.queries.day_view import DayView
from flexday.queries.summaries.schedule import NEGLIGIBLE_KW

_UNBALANCED = f"kind IN ('shed', 'surplus') AND resource <> 'market' AND abs(power_kw) > {NEGLIGIBLE_KW}"
_SAFETY = f"""
    SELECT EXISTS (FROM feeder_checks WHERE day = $day)
               OR EXISTS (FROM roster SEMI JOIN lines USING (feeder) WHERE day = $day) AS has_feeders,
           EXISTS (FROM bus_prices WHERE day = $day) AS has_grid,
           EXISTS (FROM breaches WHERE day = $day AND expected_excess > 0) AS limit_violated,
           EXISTS (FROM feeder_checks WHERE day = $day AND ac IS NULL) AS voltage_collapse,
           EXISTS (FROM breaches WHERE day = $day)
               OR EXISTS (FROM warnings WHERE day = $day AND name = 'risk_as_promised') AS limit_at_risk,
           EXISTS (FROM warnings WHERE day = $day AND name = 'response_as_planned')
               AND EXISTS (FROM tariff_profits WHERE day = $day AND flat_remedy_cost - remedy_cost >= 0.5)
               AS relies_on_unproven_response,
           EXISTS (FROM day_ahead_schedule WHERE day = $day AND {_UNBALANCED}) AS unbalanced_on_forecast,
           EXISTS (FROM warnings WHERE day = $day AND name = 'load_served') AS load_at_risk,
           (SELECT coalesce($hours * sum(probability * abs(power_kw)), 0) FROM real_time_schedule
            WHERE day = $day AND {_UNBALANCED}) AS expected_imbalance_kwh"""


@dataclass(frozen=True)
class PlanSafety:
    has_feeders: bool
    """Whether any feeder's limits were checked."""
    has_grid: bool
    limit_violated: bool
    """The forecast itself violates a feeder limit."""
    voltage_collapse: bool
    """The AC power flow of a feeder has no solution."""
    limit_at_risk: bool
    """A feeder limit is likelier to be violated than the accepted risk."""
    relies_on_unproven_response: bool
    """The tariffs relieve a feeder only through a price response that was measured not to come."""
    unbalanced_on_forecast: bool
    """The day-ahead schedule sheds load or leaves a surplus."""
    load_at_risk: bool
    """The check `load_served` failed."""
    expected_imbalance_kwh: float
    """Shed load and surplus, weighted by the scenarios' probabilities."""


def read_plan_safety(view: DayView) -> PlanSafety:
    return PlanSafety(**view.frame(_SAFETY, day=view.date, hours=view.day.interval_hours).row(0, named=True))
