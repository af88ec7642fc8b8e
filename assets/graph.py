"""A site's assets, with a job for each stage."""

import warnings
from datetime import UTC, datetime

import dagster as dg

from flexday.assets.daily import TURN, OnStep, daily_asset, input_asset
from flexday.steps.agenda import read_agenda
from flexday.steps.catalogue import STAGES, STEPS
from flexday.steps.site import Site


def build_graph(
    site: Site, turn: dg.ResourceDefinition, on_step: OnStep = lambda name, day: None
) -> dg.Definitions:
    days = partitions_of(site)
    inputs = sorted({name for step in STEPS.values() for name in step.needs} - set(STEPS))
    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):
        daily = [daily_asset(site, step, days, on_step) for step in STEPS.values()]
    return dg.Definitions(
        assets=[*map(input_asset, inputs), *daily],
        jobs=[dg.define_asset_job(stage, dg.AssetSelection.groups(stage)) for stage in STAGES],
        resources={TURN: turn},
        executor=dg.in_process_executor,
    )


def partitions_of(site: Site) -> dg.DailyPartitionsDefinition:
    """From the first day with data to the last that can be planned."""
    calendar, today = site.calendar, site.calendar.date_of(datetime.now(UTC))
    read = read_agenda(site).known_days or [today]
    last = calendar.first_plan_using(max(read[-1], today))
    return dg.DailyPartitionsDefinition(
        start_date=min(read[0], today).isoformat(),
        timezone=calendar.timezone,
        end_offset=(last - today).days + 1,
    )
