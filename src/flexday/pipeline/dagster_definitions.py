"""A site's assets, with a job for each stage."""

import warnings
from datetime import UTC, datetime

import dagster as dg

from flexday.pipeline.context import SiteResources
from flexday.pipeline.dagster_assets import (
    RUN_LOCK,
    OnPartition,
    earlier_days_specs,
    ingestion_to_dagster,
    to_dagster,
)
from flexday.pipeline.dagster_catch_up import catch_up_job
from flexday.pipeline.graph import AssetGraph
from flexday.queries.partitions import read_partition_record


def asset_definitions(
    site: SiteResources,
    graph: AssetGraph,
    run_lock: dg.ResourceDefinition,
    on_partition: OnPartition = lambda name, day: None,
) -> dg.Definitions:
    """The site's assets and jobs. Each run holds the resource `run_lock` while it lasts."""
    days = partitions_of(site)
    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):
        ingestion = [ingestion_to_dagster(site, asset) for asset in graph.ingestion.values()]
        daily = [to_dagster(site, graph, asset, days, on_partition) for asset in graph.daily.values()]
    stages = [
        dg.define_asset_job(stage, [asset.name for asset in assets]) for stage, assets in graph.stages.items()
    ]
    return dg.Definitions(
        assets=[*ingestion, *daily, *earlier_days_specs(graph)],
        jobs=[
            dg.define_asset_job("ingest", dg.AssetSelection.groups("ingest")),
            *stages,
            catch_up_job(site, graph, on_partition),
        ],
        resources={RUN_LOCK: run_lock},
        executor=dg.in_process_executor,
    )


def partitions_of(site: SiteResources) -> dg.DailyPartitionsDefinition:
    """The daily partitions, from the first day with data to the last that can be planned."""
    calendar, today = site.calendar, site.calendar.date_of(datetime.now(UTC))
    with site.warehouse.as_of() as view:
        read = read_partition_record(view, calendar).known_days or [today]
    last = calendar.first_plan_using(max(read[-1], today))
    return dg.DailyPartitionsDefinition(
        start_date=min(read[0], today).isoformat(),
        timezone=calendar.timezone,
        end_offset=(last - today).days + 1,
    )
