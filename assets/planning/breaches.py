"""Voltage and thermal violations under the whole plan."""

from functools import partial

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.pipeline.asset import Check, Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.queries.dispatch import IssuedInstructions, read_issued_instructions
from flexday.queries.planning import DayForecast, read_planning_inputs
from flexday.queries.timeseries import read_by_meter
from flexday.queries.uncertainty import read_plant_sd
from flexday.reshape import Tables, concat_tables
from flexday.solvers.network.feeder_day import FeederDay
from flexday.solvers.network.verification import check_feeder_limits, check_inverters

LIMITS_HOLD = Check(
    "limits_hold",
    "Prices and calls hold every feeder limit at the accepted risk.",
    """SELECT format('Feeder {} is at risk in {} interval{}.', feeder, times, if(times = 1, '', 's'))
       FROM (SELECT feeder, count(DISTINCT interval_start) AS times, max(expected_excess) > 0 AS broken
             FROM breaches WHERE day = $day GROUP BY feeder)
       ORDER BY broken DESC, times DESC, feeder""",
    blocking=False,
)


AC_SOLVES = Check(
    "ac_solves",
    "Each feeder's AC power flow has a solution in every interval.",
    """SELECT format('Feeder {} cannot carry its load at any voltage in {} intervals; check its units.',
                     feeder, count(DISTINCT interval_start))
       FROM feeder_checks WHERE day = $day AND ac IS NULL GROUP BY feeder ORDER BY feeder""",
    blocking=False,
)


RISK_AS_PROMISED = Check(
    "risk_as_promised",
    "A limit that the plan holds breaks no more often than promised on fresh errors, give or take sampling.",
    """SELECT format('On feeder {}, a limit that the plan holds breaks in {:.0f}% of samples.',
                     feeder, 100 * max(sampled_risk))
       FROM feeder_checks ANTI JOIN breaches USING (day, feeder, element, kind, interval_start)
       WHERE day = $day AND sampled_risk > promised_risk + 4 * sqrt(promised_risk / 2000)
       GROUP BY feeder ORDER BY feeder""",
    blocking=False,
)


@daily_asset(
    "plan",
    reads=[
        "roster",
        "envelopes",
        "set_points",
        "tightenings",
        "lines",
        "plants",
        "prices",
        "production",
        "planned_load",
        "day_ahead_schedule",
        "capacity_limits",
        "calls",
        "recoveries",
        "device_dispatch",
        "devices",
    ],
    reads_earlier=["node_errors", "site_errors"],
    writes=["breaches", "feeder_checks"],
    checks=[LIMITS_HOLD, AC_SOLVES, RISK_AS_PROMISED],
)
def breaches(context: DayContext) -> Result:
    """Verify the whole plan by AC power flow and Monte Carlo, and list the limits that it violates."""
    tables = verify_feeders(context)
    if not tables:
        return Result()
    voltages = tables["feeder_checks"].filter(unit="pu")["ac"].drop_nulls().to_numpy()
    facts = {"lowest_pu": float(voltages.min()), "highest_pu": float(voltages.max())} if len(voltages) else {}
    return Result(tables, {"breaches": tables["breaches"].height, **facts})


def verify_feeders(context: DayContext, forecast: DayForecast | None = None) -> Tables:
    """Rows of `breaches` and `feeder_checks` for the stored plan, or no tables if the site has no feeder."""
    with context.reading() as view:
        if not view.has_rows("lines"):
            return {}
        inputs = read_planning_inputs(view, forecast)
        issued = read_issued_instructions(view, inputs.roster)
        load_kw = read_by_meter(view, "planned_load", "load_kw", inputs.roster) + issued.load_kw
        set_points, sd_kw = view.rows("set_points"), read_plant_sd(view, inputs.forecast.plants)

    feeder_days = [feeder_day for feeder_day in inputs.feeder_days if feeder_day.feeder]
    loads = [_net_nodal_load(context, feeder_day, load_kw, issued) for feeder_day in feeder_days]
    check_feeder = partial(check_feeder_limits, context.day, context.settings.feeder.source_voltage_pu)
    tables = concat_tables(
        list(context.site.workers.map(check_feeder, map(FeederDay.without_meters, feeder_days), loads))
    )
    checks = [
        tables["feeder_checks"],
        check_inverters(context.day, context.settings, inputs.forecast.plants, set_points, sd_kw),
    ]
    return {**tables, "feeder_checks": pl.concat(checks, how="diagonal")}


def _net_nodal_load(
    context: DayContext, feeder_day: FeederDay, load_kw: Floats, issued: IssuedInstructions
) -> Floats:
    """[2, node, interval] Load less generation and dispatched devices, in kW and in kvar."""
    injected_kw = feeder_day.generation_kw + issued.injected_kw(context.day, feeder_day)
    return np.subtract(feeder_day.at_nodes(load_kw), (injected_kw, feeder_day.generation_kvar))
