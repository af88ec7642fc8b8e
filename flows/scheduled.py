"""The deployment that steers a served site."""

from datetime import UTC, datetime, timedelta

from prefect import flow, get_run_logger
from prefect.client.schemas.objects import State
from prefect.runtime import flow_run
from prefect.schedules import Interval
from prefect.states import Completed
from prefect.types.entrypoint import EntrypointType

from flexday.calendar import CLOCK_SLACK
from flexday.workspace import Workspace


@flow(name="scheduled-step")
def scheduled_step() -> State[None]:
    """Take a controller step as of the run's scheduled start."""
    # The process that waits for runs imports this module too, and is spared the solvers.
    from flexday.flows.controller import step
    from flexday.steps.agenda import read_agenda
    from flexday.steps.failures import recording
    from flexday.steps.site import Site
    from flexday.steps.turn import wrapping_up

    # Prefect's own kind of datetime cannot do all the arithmetic of a plain one.
    moment = datetime.fromtimestamp(flow_run.scheduled_start_time.timestamp(), UTC)
    if moment < datetime.now(UTC) - CLOCK_SLACK:
        return Completed(name="Missed", message="Its time is past. The next step makes up for it.")
    site = Site(Workspace.served())
    with wrapping_up(site, get_run_logger().warning), recording(site, "controller step"):
        if ("outbox", site.calendar.date_of(moment)) not in read_agenda(site).done:
            return Completed(name="Unplanned", message="Today has no plan to steer.")
        steered = step(site, moment)
    return Completed(message=f"Prices {steered.outcome}. Published: {steered.published or 'nothing new'}.")


def serve(workspace: Workspace) -> None:
    settings = workspace.settings
    every = timedelta(minutes=settings.serve.step_minutes or settings.interval_minutes)
    midnight = settings.calendar.at(settings.calendar.date_of(datetime.now(UTC)))
    scheduled_step.serve(
        settings.prefect.deployment,
        schedule=Interval(every, anchor_date=midnight, timezone=settings.timezone),
        entrypoint_type=EntrypointType.MODULE_PATH,
        limit=1,
    )
