"""The deployment that steers a served site."""

import os
from datetime import UTC, datetime
from pathlib import Path

from prefect import flow, get_client, get_run_logger
from prefect.client.schemas import filters
from prefect.client.schemas.objects import State, StateType
from prefect.runtime import flow_run
from prefect.schedules import Interval
from prefect.states import Completed
from prefect.types.entrypoint import EntrypointType

from flexday import pulse
from flexday.calendar import CLOCK_SLACK
from flexday.errors import InputError
from flexday.workspace import SERVED, Workspace


@flow(name="scheduled-step", timeout_seconds=3600)
def scheduled_step() -> State[None]:
    """Take a controller step as of the run's scheduled start."""
    # The process that waits for runs imports this module too, and is spared the solvers.
    from flexday.flows.controller import step
    from flexday.steps.agenda import read_agenda
    from flexday.steps.failures import recording
    from flexday.steps.health import WEBHOOK, notify, wrong_settings
    from flexday.steps.site import Site
    from flexday.steps.turn import wrapping_up

    # Prefect's own kind of datetime cannot do all the arithmetic of a plain one.
    moment = datetime.fromtimestamp(flow_run.scheduled_start_time.timestamp(), UTC)
    if moment < datetime.now(UTC) - CLOCK_SLACK:
        return Completed(name="Missed", message="Its time is past. The next step makes up for it.")
    try:
        site = Site(Workspace.served())
        published = read_agenda(site).finished("plan")
    except InputError as error:
        if os.environ.get(WEBHOOK):
            notify(Path(os.environ[SERVED]), wrong_settings(error))
        raise
    pulse.beat(site.workspace)
    with wrapping_up(site, get_run_logger().warning), recording(site, "controller step"):
        if site.calendar.date_of(moment) not in published:
            return Completed(name="Unplanned", message="Today has no plan to steer.")
        steered = step(site, moment)
    return Completed(message=f"Prices {steered.outcome}. Published: {steered.published or 'nothing new'}.")


def serve(workspace: Workspace) -> None:
    settings = workspace.settings
    midnight = settings.calendar.at(settings.calendar.date_of(datetime.now(UTC)))
    _drop_overdue(settings.prefect.deployment)
    scheduled_step.serve(
        settings.prefect.deployment,
        schedule=Interval(pulse.period_of(workspace), anchor_date=midnight, timezone=settings.timezone),
        entrypoint_type=EntrypointType.MODULE_PATH,
        limit=1,
    )


def _drop_overdue(deployment: str) -> None:
    """A server goes on scheduling after a kill, and the present step would wait behind all those runs."""
    steps = filters.FlowFilter(name=filters.FlowFilterName(any_=[scheduled_step.name]))
    ours = filters.DeploymentFilter(name=filters.DeploymentFilterName(any_=[deployment]))
    overdue = filters.FlowRunFilter.model_validate(
        {
            "state": {"type": {"any_": [StateType.SCHEDULED]}},
            "expected_start_time": {"before_": datetime.now(UTC) - CLOCK_SLACK},
        }
    )
    with get_client(sync_client=True) as client:
        while runs := client.read_flow_runs(
            flow_filter=steps, deployment_filter=ours, flow_run_filter=overdue
        ):
            for run in runs:
                client.delete_flow_run(run.id)
