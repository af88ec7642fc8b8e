"""A workspace's Dagster definitions. The UI loads this module for the workspace in FLEXDAY_WORKSPACE."""

import os
import warnings
from datetime import UTC, datetime
from pathlib import Path

import dagster as dg

from flexday.assets.daily import OnStep, daily_asset, input_asset
from flexday.steps.agenda import read_agenda
from flexday.steps.catalogue import STAGES, STEPS
from flexday.steps.site import Site
from flexday.workspace import Workspace


def build_definitions(site: Site, on_step: OnStep = lambda name, day: None) -> dg.Definitions:
    calendar, today = site.calendar, site.calendar.date_of(datetime.now(UTC))
    read = read_agenda(site).known_days or [today]
    last = calendar.first_plan_using(max(read[-1], today))
    days = dg.DailyPartitionsDefinition(
        start_date=min(read[0], today).isoformat(),
        timezone=calendar.timezone,
        end_offset=(last - today).days + 1,
    )
    inputs = sorted({name for step in STEPS.values() for name in step.needs} - set(STEPS))
    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):
        daily = [daily_asset(site, step, days, on_step) for step in STEPS.values()]
    return dg.Definitions(
        assets=[
            *map(input_asset, inputs),
            *daily,
        ],
        jobs=[dg.define_asset_job(stage, dg.AssetSelection.groups(stage)) for stage in STAGES],
        executor=dg.in_process_executor,
    )


@dg.definitions
def definitions() -> dg.Definitions:
    return build_definitions(Site(Workspace.open(Path(os.environ.get("FLEXDAY_WORKSPACE", ".")))))
