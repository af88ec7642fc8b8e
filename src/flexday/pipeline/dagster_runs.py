"""Running due batches through Dagster, in this process."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date
from itertools import count

import dagster as dg

from flexday.ingest.inbox import IngestReport
from flexday.pipeline.asset import DailyAsset
from flexday.pipeline.context import SiteResources
from flexday.pipeline.dagster_assets import ingestion_facts
from flexday.pipeline.dagster_definitions import asset_definitions
from flexday.pipeline.dagster_home import DEFINITIONS
from flexday.pipeline.dagster_instance import open_instance, quick_event_log, set_origin
from flexday.pipeline.due import Batch
from flexday.pipeline.graph import AssetGraph

QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def run_batches(
    site: SiteResources, graph: AssetGraph, due: Sequence[Batch], progress: Callable[[str, int, int], None]
) -> None:
    """One Dagster run for each batch. The caller holds the run lock. An asset's error is raised as it is."""
    started, total = count(), sum(len(batch.assets) * len(batch.days) for batch in due)

    def on_partition(name: str, day: date) -> None:
        progress(f"{day} {name}", next(started), total)

    definitions = asset_definitions(site, graph, dg.ResourceDefinition.none_resource(), on_partition)
    with open_instance(site) as instance, site.warehouse.in_use():
        for batch in due:
            days = {
                "dagster/asset_partition_range_start": batch.first.isoformat(),
                "dagster/asset_partition_range_end": batch.last.isoformat(),
            }
            set_origin(instance, DEFINITIONS, batch.stage)
            with quick_event_log(instance):
                definitions.resolve_job_def(batch.stage).execute_in_process(
                    QUIET, instance, asset_selection=list(map(dg.AssetKey, batch.assets)), tags=days
                )


def report_ingestion(site: SiteResources, graph: AssetGraph, report: IngestReport) -> None:
    """Record a materialisation of each ingestion asset whose files were loaded outside a Dagster run."""
    with open_instance(site) as instance:
        for asset in graph.ingestion.values():
            if (facts := ingestion_facts(asset, report))["files_loaded"]:
                for key in asset.keys:
                    instance.report_runless_asset_event(dg.AssetMaterialization(key, metadata=facts))


def report_materializations(site: SiteResources, asset: DailyAsset, days: Iterable[date]) -> None:
    """Record partitions of an asset whose rows were stored outside Dagster."""
    with open_instance(site) as instance:
        for day in days:
            facts = asset(site.context(day)).facts
            instance.report_runless_asset_event(
                dg.AssetMaterialization(asset.name, partition=day.isoformat(), metadata=facts)
            )
