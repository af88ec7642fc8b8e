"""The two-stage stochastic unit commitment."""

import polars as pl

from flexday.pipeline.asset import Check, Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.queries import schedule_tables
from flexday.queries.schedule_inputs import read_schedule_inputs
from flexday.settings import Settings
from flexday.solvers.market.case import MarketCase
from flexday.solvers.market.solve import solve_schedule, solve_with_reference
from flexday.solvers.market.value_of_information import (
    schedule_costs,
)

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
        inputs = read_schedule_inputs(view)
    case, day, settings = inputs.case, context.day, context.settings
    solve = solve_with_reference if settings.market.method == "plain" else solve_schedule
    solution = solve(case, inputs.gap, inputs.seconds)

    run = context.log_solve("schedule", "", solution.report, **_parameters(settings, case))
    costs = schedule_costs(
        case,
        solution,
        inputs.gap,
        inputs.seconds,
        settings.market.value_information,
        context.site.workers.map,
    )
    first_stage = solution.plan.day_ahead
    tables = {
        "day_ahead_schedule": schedule_tables.day_ahead_rows(inputs, solution, day),
        "real_time_schedule": schedule_tables.real_time_rows(inputs, solution, day),
        "commitments": schedule_tables.commitment_rows(inputs, first_stage, day),
        **(schedule_tables.network_rows(case, solution, day) if case.on_grid else {}),
        "schedule_costs": pl.DataFrame([costs], schema=dict.fromkeys(costs, pl.Float64)),
        "solver_runs": pl.DataFrame([run]),
    }
    energy = {
        "position_kwh": first_stage.position_mw,
        "curtail_kwh": first_stage.calls.power_mw[~case.blocks.shifts],
        "shift_kwh": first_stage.calls.recovery_mw,
    }
    facts = {name: float(1000 * mw.sum() * day.interval_hours) for name, mw in energy.items()}
    facts |= {name: float(cost) for name, cost in costs.items() if cost is not None}
    return Result(
        tables, {**facts, "status": solution.report.status, "mlflow_run_id": str(run["mlflow_run_id"])}
    )


def _parameters(settings: Settings, case: MarketCase) -> dict[str, object]:
    """The settings and sizes that are logged to MLflow with the solve."""
    sizes = {"buses": case.network.buses, "units": case.units.names, "blocks": case.blocks.names}
    return {
        **dict(settings.market),
        **dict(settings.grid if case.on_grid else settings.solver),
        **{name: len(names) for name, names in sizes.items()},
        "scenarios": len(case.scenarios),
        "feeder_needs": len(case.needs.intervals),
    }
