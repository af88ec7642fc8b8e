"""The intraday controller as a Prefect flow: one task a step."""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from datetime import datetime
from pathlib import Path

from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from flexday.steps.pricing.steer import Steered, steer
from flexday.steps.site import Site
from flexday.workspace import Workspace

# Prefect stores a flow's parameters, so a listener cannot be one.
_listener: ContextVar[Callable[[Steered], None]] = ContextVar("listener", default=lambda step: None)


@task(name="step", task_run_name="{moment:%Y-%m-%d %H:%M %Z}", cache_policy=NO_CACHE)
def step(site: Site, moment: datetime) -> Steered:
    return steer(site, moment)


@flow(flow_run_name="steer from {moments[0]:%Y-%m-%d %H:%M %Z}")
def intraday(folder: Path, moments: list[datetime]) -> None:
    """Revise prices, set points, dispatch and calls at each moment, with the state carried over."""
    site = Site(Workspace.open(folder))
    for moment in moments:
        _listener.get()(step(site, moment))


def run_controller(
    workspace: Workspace, moments: Sequence[datetime], on_step: Callable[[Steered], None]
) -> None:
    token = _listener.set(on_step)
    try:
        intraday(workspace.root, list(moments))
    finally:
        _listener.reset(token)
