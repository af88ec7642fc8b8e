"""The intraday MPC as a Prefect flow, with a task for each phase of a step."""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import date, datetime
from functools import wraps
from pathlib import Path
from typing import Any

from prefect import Task, flow, get_run_logger, task
from prefect.artifacts import create_table_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun

from flexday.assets.real_time.real_time_dispatch import real_time_dispatch
from flexday.errors import FlexdayError
from flexday.flows.mpc import mpc_step
from flexday.flows.nowcast import forecast
from flexday.flows.observe import observe
from flexday.flows.publish import publish, record, verify
from flexday.flows.records import MpcStep
from flexday.flows.recourse import recourse
from flexday.flows.redispatch import redispatch
from flexday.flows.reprice import reprice
from flexday.pipeline.context import SiteResources
from flexday.workspace import Workspace

READ_SECONDS, SOLVE_SECONDS = 600, 1800
"""How long a phase may take, on top of `solver.time_limit_seconds`."""


@dataclass(frozen=True)
class PhasePolicy:
    name: str
    timeout_seconds: int
    retries: int


# A phase that only reads, or that replaces its own rows, is safe to repeat. `publish` is not: a second
# attempt would find nothing new, and so lose the names of the files that the first one sent.
PHASES: dict[Callable[..., Any], PhasePolicy] = {
    observe: PhasePolicy("observe", READ_SECONDS, retries=2),
    forecast: PhasePolicy("forecast", READ_SECONDS, retries=2),
    reprice: PhasePolicy("re-price", SOLVE_SECONDS, retries=1),
    recourse: PhasePolicy("recourse", SOLVE_SECONDS, retries=1),
    redispatch: PhasePolicy("call", SOLVE_SECONDS, retries=1),
    publish: PhasePolicy("publish", READ_SECONDS, retries=0),
    verify: PhasePolicy("verify", SOLVE_SECONDS, retries=1),
    record: PhasePolicy("record", READ_SECONDS, retries=0),
}

# Prefect stores a flow's parameters, so a listener cannot be one.
_listener: ContextVar[Callable[[MpcStep], None]] = ContextVar("listener", default=lambda step: None)


@flow(flow_run_name="steer from {moments[0]:%Y-%m-%d %H:%M %Z}")
def intraday(folder: Path, moments: list[datetime]) -> None:
    """Take an MPC step at each moment, revising the rest of the day's prices, dispatch and calls."""
    site = SiteResources(Workspace.open(folder))
    for moment in moments:
        _listener.get()(step(site, moment))
    report_to_dagster(site, sorted({site.calendar.date_of(moment) for moment in moments}), return_state=True)


def step(site: SiteResources, moment: datetime) -> MpcStep:
    """One MPC step inside a flow run. Each task logs its outcome, and an artifact lists them all."""
    local, outcomes = site.calendar.local(moment), []

    def as_task(phase: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        policy = PHASES[phase]

        @wraps(phase)
        def logged(*args: Any, **kwargs: Any) -> Any:
            result = phase(*args, **kwargs)
            outcome = "There was nothing to do." if result is None else result.describe()
            outcomes.append({"phase": policy.name, "outcome": outcome})
            get_run_logger().info(outcome)
            return result

        return Task(
            logged,
            name=policy.name,
            task_run_name=f"{local:%H:%M} {policy.name}",
            timeout_seconds=policy.timeout_seconds + site.settings.solver.time_limit_seconds,
            retries=policy.retries,
            retry_delay_seconds=2,
            retry_condition_fn=_may_pass,
            cache_policy=NO_CACHE,
        )(*args, **kwargs)

    taken = mpc_step(site, moment, as_task)
    title = f"The step at {local:%Y-%m-%d %H:%M %Z}"
    create_table_artifact(outcomes, key="mpc-step", description=title)
    return taken


@task(
    name="report to Dagster",
    task_run_name="report to Dagster",
    timeout_seconds=READ_SECONDS,
    retries=1,
    cache_policy=NO_CACHE,
)
def report_to_dagster(site: SiteResources, days: list[date]) -> None:
    """Materialise the asset `real_time_dispatch`. The steps stand even if this fails."""
    from flexday.pipeline.dagster_runs import report_materializations

    report_materializations(site, real_time_dispatch, days)


def run_controller(
    workspace: Workspace, moments: Sequence[datetime], on_step: Callable[[MpcStep], None]
) -> None:
    token = _listener.set(on_step)
    try:
        intraday(workspace.root, list(moments))
    finally:
        _listener.reset(token)


def _may_pass(task: Task[..., Any], run: TaskRun, state: State[Any]) -> bool:
    """Whether a failure is worth a retry. A refusal or a time-out would only happen again."""
    return not isinstance(state.data, FlexdayError | TimeoutError)
