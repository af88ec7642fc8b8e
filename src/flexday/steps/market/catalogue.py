"""What each step of scenarios and the schedule needs, writes and is checked by."""

from flexday.steps.market import checks
from flexday.steps.market.outcomes import scenarios
from flexday.steps.market.schedule import schedule
from flexday.steps.step import Step

STEPS = (
    Step(
        "plan",
        scenarios,
        ("tariffs", "grid_series", "grid_scenarios"),
        ("scenarios", "grid_outcomes"),
        (checks.PLANTS_FORECAST,),
    ),
    Step(
        "plan",
        schedule,
        ("offers", "scenarios", "devices", "grid_units", "grid_offers"),
        (
            *("day_ahead_schedule", "real_time_schedule", "commitments"),
            *("bus_prices", "branch_flows", "schedule_costs", "solver_runs"),
        ),
        (checks.POWER_BALANCES, checks.SCHEDULE_LIMITS, checks.LOAD_SERVED),
    ),
)
