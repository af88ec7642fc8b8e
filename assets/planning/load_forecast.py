"""The day-ahead load forecast."""

import polars as pl

from flexday.pipeline.asset import Check, Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.queries.load_forecast import read_forecast_basis
from flexday.reshape import to_rows

FORECAST_PLAUSIBLE = Check(
    "forecast_plausible",
    "No meter with a recent implausible day is in the load forecast.",
    """SELECT format('Meter {} reads implausibly high, yet is planned for: up to {:,.0f} kW, and {:.0f}% of '
                     || 'the day''s load. Correct its readings, or raise profiles.implausible_ratio if they '
                     || 'are true.', meter_id, peak_kw, 100 * share)
       FROM (SELECT meter_id, max(abs(load_kw)) AS peak_kw,
                    sum(abs(load_kw)) / sum(sum(abs(load_kw))) OVER () AS share
             FROM load_forecast WHERE day = $day GROUP BY meter_id)
       SEMI JOIN (FROM roster WHERE day = $day AND class_model = 'implausible') USING (meter_id)
       WHERE peak_kw > 0 ORDER BY peak_kw DESC, meter_id""",
    blocking=False,
)


@daily_asset(
    "plan",
    reads=["roster", "elasticities", "forecasters", "weather"],
    reads_earlier=["profiles", "calls", "recoveries", "capacity_limits", "tariffs"],
    writes=["load_forecast"],
    checks=[FORECAST_PLAUSIBLE],
)
def load_forecast(context: DayContext) -> Result:
    """Forecast each meter's load before any response."""
    with context.reading() as view:
        customers = view.rows("roster")
        basis = read_forecast_basis(view, customers)
    load_kw, keys = basis.forecast_kw(), customers.select("meter_id", forecast_model=pl.lit(basis.model))
    facts = {
        "energy_kwh": float(load_kw.sum() * context.day.interval_hours),
        "peak_kw": float(load_kw.sum(axis=0).max()),
    }
    rows = to_rows(keys, context.day, load_kw=load_kw)
    return Result({"load_forecast": rows}, {**facts, "forecast_model": basis.model})
