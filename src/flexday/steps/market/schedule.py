"""The two-stage schedule."""

import polars as pl

from flexday.solvers.market.information import forecast_only_cost, foresight_cost, tail_cost
from flexday.solvers.market.plan import Schedule
from flexday.solvers.market.solve import solve_plainly, solve_schedule
from flexday.steps.market import rows
from flexday.steps.market.problem import Problem, read_problem
from flexday.steps.site import Result, Task


def schedule(task: Task) -> Result:
    """Choose what to buy, run, hold in reserve and call, at the least expected cost over the scenarios."""
    with task.reading() as view:
        problem = read_problem(task, view)
    case, day, settings = problem.case, task.day, task.settings
    solve = solve_plainly if settings.market.method == "plain" else solve_schedule
    found = solve(case, problem.gap, problem.seconds)

    sizes = {"buses": case.network.buses, "units": case.units.names, "blocks": case.blocks.names}
    parameters = {
        **dict(settings.market),
        **dict(settings.grid if case.on_grid else settings.solver),
        **{name: len(names) for name, names in sizes.items()},
        "scenarios": len(case.scenarios),
        "feeder_needs": len(case.needs.intervals),
    }
    run, costs = task.log_solve("schedule", "", found.report, **parameters), _costs(task, problem, found)
    first = found.plan.day_ahead
    tables = {
        "day_ahead_schedule": rows.day_ahead_rows(problem, found, day),
        "real_time_schedule": rows.real_time_rows(problem, found, day),
        "commitments": rows.commitment_rows(problem, first, day),
        **(rows.network_rows(case, found, day) if case.on_grid else {}),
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


def _costs(task: Task, problem: Problem, found: Schedule) -> dict[str, float | None]:
    case, report, naive, foreseen = problem.case, found.report, None, None
    expected = float(case.scenarios.probability @ found.scenario_cost)
    uncertain, in_time = len(case.scenarios) > 1, report.seconds < problem.seconds
    if task.settings.market.value_information and uncertain and in_time:
        naive = forecast_only_cost(case, problem.gap, problem.seconds)
        foreseen = foresight_cost(case, problem.gap, problem.seconds, task.site.workers.map)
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
