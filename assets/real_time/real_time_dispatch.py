"""The day's recourse, as the intraday controller carried it out."""

from flexday.calendar import END
from flexday.pipeline.asset import Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.queries.controller import read_dispatched_energy


@daily_asset(
    "settle",
    controller_writes=["real_time_dispatch", "controller_steps"],
    after=["outbox"],
    group="real_time",
)
def real_time_dispatch(context: DayContext) -> Result:
    """Record what the intraday MPC dispatched and revised. Its Prefect flow stores the rows, step by step."""
    with context.reading(END) as view:
        steps, energy_kwh = view.rows("controller_steps"), read_dispatched_energy(view)
    facts = {
        "controller_steps": steps.height,
        "missed_steps": int(steps["missed_steps"].sum()),
        "price_revisions": steps.filter(outcome="revised").height,
        "recourse_revisions": steps.filter(recourse="revised").height,
    }
    return Result(facts={**facts, **{f"{kind}_kwh": kwh for kind, kwh in energy_kwh.items()}})
