"""The two-stage stochastic unit commitment."""

import polars as pl

from flexday.pipeline.asset import Check, Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.queries import schedule_tables
from flexday.queries.schedule_inputs import ScheduleInputs, read_schedule_inputs
from flexday.solvers.market.plan import Schedule
from flexday.solvers.market.solve import solve_schedule, solve_with_reference
from flexday.solvers.market.value_of_information import forecast_only_cost, foresight_cost, tail_cost

POWER_BALANCES = Check(
    "power_balances",
    "Supply equals use in every interval of both stages.",
    """SELECT format('The schedule is out of balance at {}.', interval_start)
       FROM (SELECT 0 AS scenario, day, interval_start, power_kw FROM day_ahead_schedule
             UNION ALL SELECT scenario, day, interval_start, power_kw FROM real_time_schedule)
       WHERE day = $day GROUP BY scenario, interval_start
       HAVING abs(sum(power_kw)) > 1e-3 + 1e-5 * sum(abs(power_kw))""",
)


SCHEDULE_LIMITS = Check(
    "schedule_limits",
    "Units, branches and the site's pools keep their limits, and shifted energy comes back.",
    """WITH planned AS (FROM day_ahead_schedule WHERE day = $day),
            later AS (FROM real_time_schedule WHERE day = $day)
       SELECT format('Unit {} leaves its range at {}.', resource, interval_start)
       FROM commitments JOIN grid_units ON unit_id = resource
       LEFT JOIN planned USING (resource, kind, interval_start)
       WHERE commitments.day = $day AND kind = 'generation'
           AND (coalesce(power_kw, 0) + reserve_up_kw > 1000 * max_mw * is_on::INT + 0.01
                OR coalesce(power_kw, 0) - reserve_down_kw < 1000 * min_mw * is_on::INT - 0.01)
       UNION ALL SELECT format('Branch {} is above its rating at {}.', branch_id, interval_start)
       FROM branch_flows JOIN grid_branches USING (branch_id)
       WHERE day = $day AND highest_kw > 1000 * rating_mw + 0.1
       UNION ALL SELECT format('The pool {} is sold beyond its firm size at {}.', pool, interval_start)
       FROM later JOIN offer_blocks ON block = resource AND offer_blocks.day = $day
       JOIN (FROM offers WHERE day = $day) USING (block, interval_start)
       WHERE power_kw > 0 GROUP BY scenario, pool, interval_start HAVING sum(power_kw) > max(firm_kw) + 0.01
       UNION ALL SELECT format('What {} shifts does not come back within the day.', resource)
       FROM later WHERE kind LIKE '%shift' OR kind LIKE '%recovery'
       GROUP BY scenario, resource HAVING abs(sum(power_kw)) > 0.1""",
)


LOAD_SERVED = Check(
    "load_served",
    "The grid sheds no load and has no surplus, on the forecast or in any scenario.",
    """WITH found AS (
           SELECT resource, kind, interval_start, abs(power_kw) AS kw, 0 AS scenario, 0 AS probability
           FROM day_ahead_schedule WHERE day = $day
           UNION ALL SELECT resource, kind, interval_start, abs(power_kw), scenario, probability
           FROM real_time_schedule WHERE day = $day
       )
       SELECT format('Bus {} {} up to {:.1f} MW, {}, at {}.',
                     resource, if(kind = 'shed', 'sheds', 'has a surplus of'),
                     max(kw) / 1000, if(min(scenario) = 0, 'on the forecast', 'in some scenarios'),
                     strftime(arg_max(interval_start, (kw, -epoch(interval_start))), '%H:%M UTC'))
       FROM found SEMI JOIN grid_buses ON bus = resource WHERE kind IN ('shed', 'surplus') AND kw > 0.01
       GROUP BY resource, kind ORDER BY max(kw) DESC, resource""",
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
        "offers",
        "offer_blocks",
        "offer_members",
        "scenarios",
        "grid_outcomes",
        "devices",
        "grid_buses",
        "grid_farms",
        "grid_series",
        "grid_branches",
        "grid_units",
        "grid_offers",
    ],
    reads_earlier=["node_errors", "commitments", "day_ahead_schedule"],
    writes=[
        "day_ahead_schedule",
        "real_time_schedule",
        "commitments",
        "bus_prices",
        "branch_flows",
        "schedule_costs",
        "solver_runs",
    ],
    checks=[POWER_BALANCES, SCHEDULE_LIMITS, LOAD_SERVED],
)
def schedule(context: DayContext) -> Result:
    """Choose what to buy, run, hold in reserve and call, at the least expected cost over the scenarios."""
    with context.reading() as view:
        problem = read_schedule_inputs(view)
    case, day, settings = problem.case, context.day, context.settings
    solve = solve_with_reference if settings.market.method == "plain" else solve_schedule
    found = solve(case, problem.gap, problem.seconds)

    sizes = {"buses": case.network.buses, "units": case.units.names, "blocks": case.blocks.names}
    parameters = {
        **dict(settings.market),
        **dict(settings.grid if case.on_grid else settings.solver),
        **{name: len(names) for name, names in sizes.items()},
        "scenarios": len(case.scenarios),
        "feeder_needs": len(case.needs.intervals),
    }
    run, costs = (
        context.log_solve("schedule", "", found.report, **parameters),
        _costs(context, problem, found),
    )
    first = found.plan.day_ahead
    tables = {
        "day_ahead_schedule": schedule_tables.day_ahead_rows(problem, found, day),
        "real_time_schedule": schedule_tables.real_time_rows(problem, found, day),
        "commitments": schedule_tables.commitment_rows(problem, first, day),
        **(schedule_tables.network_rows(case, found, day) if case.on_grid else {}),
        "schedule_costs": pl.DataFrame([costs], schema=dict.fromkeys(costs, pl.Float64)),
        "solver_runs": pl.DataFrame([run]),
    }
    energy = {
        "position_kwh": first.position_mw,
        "curtail_kwh": first.calls.power_mw[~case.blocks.shifts],
        "shift_kwh": first.calls.recovery_mw,
    }
    facts = {name: float(1000 * mw.sum() * day.interval_hours) for name, mw in energy.items()}
    facts |= {name: float(cost) for name, cost in costs.items() if cost is not None}
    return Result(
        tables, {**facts, "status": found.report.status, "mlflow_run_id": str(run["mlflow_run_id"])}
    )


def _costs(context: DayContext, problem: ScheduleInputs, found: Schedule) -> dict[str, float | None]:
    case, report, naive, foreseen = problem.case, found.report, None, None
    expected = float(case.scenarios.probability @ found.scenario_cost)
    uncertain, in_time = len(case.scenarios) > 1, report.seconds < problem.seconds
    if context.settings.market.value_information and uncertain and in_time:
        naive = forecast_only_cost(case, problem.gap, problem.seconds)
        foreseen = foresight_cost(case, problem.gap, problem.seconds, context.site.workers.map)
    return {
        "expected_cost": expected,
        "tail_cost": tail_cost(found.scenario_cost, case.scenarios.probability, case.risk_tail),
        "breach_cost": found.plan.breach_mva.sum() * case.needs.breach_per_mwh * case.interval_hours,
        "gap_cost": None if report.bound is None else (report.objective or 0) - report.bound,
        "forecast_only_cost": naive,
        "foresight_cost": foreseen,
        "stochastic_value": None if naive is None else naive - expected,
        "foresight_value": None if foreseen is None else expected - foreseen,
    }
