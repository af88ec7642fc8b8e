"""The Prefect deployment that runs the intraday controller for a served site."""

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

from flexday.assets.catalogue import GRAPH
from flexday.calendar import CLOCK_SLACK
from flexday.errors import InputError
from flexday.operations import heartbeat
from flexday.workspace import SERVED, Workspace


@flow(name="scheduled-step", timeout_seconds=3600)
def scheduled_step() -> State[None]:
    """Take a controller step as of the run's scheduled start."""
    # The process that waits for runs imports this module too, and is spared the solvers.
    from flexday.flows.controller import report_to_dagster, step
    from flexday.operations.after_run import running_hooks
    from flexday.operations.failures import recording_failure
    from flexday.operations.health import WEBHOOK, notify, settings_alerts
    from flexday.pipeline.context import SiteResources
    from flexday.pipeline.due import read_backlog

    # Prefect's own kind of datetime cannot do all the arithmetic of a plain one.
    moment = datetime.fromtimestamp(flow_run.scheduled_start_time.timestamp(), UTC)
    if moment < datetime.now(UTC) - CLOCK_SLACK:
        return Completed(name="Missed", message="Its time is past. The next step makes up for it.")
    try:
        site = SiteResources(Workspace.served())
        published = read_backlog(site, GRAPH).finished("plan")
    except InputError as error:
        if os.environ.get(WEBHOOK):
            notify(Path(os.environ[SERVED]), settings_alerts(error))
        raise
    heartbeat.beat(site.workspace)
    with running_hooks(site, get_run_logger().warning), recording_failure(site, "controller step"):
        if site.calendar.date_of(moment) not in published:
            return Completed(name="Unplanned", message="Today has no plan to steer.")
        mpc_step = step(site, moment)
    report_to_dagster(site, [site.calendar.date_of(moment)], return_state=True)
    return Completed(message=mpc_step.describe())


def serve(workspace: Workspace) -> None:
    """Serve the deployment until stopped, with one run at a time on the controller's period."""
    settings = workspace.settings
    midnight = settings.calendar.at(settings.calendar.date_of(datetime.now(UTC)))
    _drop_overdue(settings.prefect.deployment)
    scheduled_step.serve(
        settings.prefect.deployment,
        schedule=Interval(heartbeat.period_of(workspace), anchor_date=midnight, timezone=settings.timezone),
        entrypoint_type=EntrypointType.MODULE_PATH,
        limit=1,
    )


def _drop_overdue(deployment: str) -> None:
    """Delete the scheduled runs whose time has passed.

    The server goes on scheduling while flexday is down, and the present step would wait behind all those
    runs.
    """
    this_flow = filters.FlowFilter(name=filters.FlowFilterName(any_=[scheduled_step.name]))
    this_deployment = filters.DeploymentFilter(name=filters.DeploymentFilterName(any_=[deployment]))
    overdue = filters.FlowRunFilter.model_validate(
        {
            "state": {"type": {"any_": [StateType.SCHEDULED]}},
            "expected_start_time": {"before_": datetime.now(UTC) - CLOCK_SLACK},
        }
    )
    with get_client(sync_client=True) as client:
        while runs := client.read_flow_runs(
            flow_filter=this_flow, deployment_filter=this_deployment, flow_run_filter=overdue
        ):
            for run in runs:
                client.delete_flow_run(run.id)
