"""What each step of scenarios and the schedule needs, writes and is checked by."""

from flexday.steps.market import checks, schedule
from flexday.steps.step import Step

STEPS = (
    Step("plan", schedule.scenarios, ("tariffs",), ("scenarios",), (checks.PLANTS_FORECAST,)),
    Step(
        "plan",
        schedule.schedule,
        ("offers", "scenarios"),
        ("day_ahead_schedule", "real_time_schedule", "solver_runs"),
        (checks.POWER_BALANCES,),
    ),
)
