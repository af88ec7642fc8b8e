"""Running due batches through Dagster, in this process."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from datetime import date
from typing import Any

import dagster as dg

from flexday.ingest.inbox import IngestReport
from flexday.pipeline.asset import DailyAsset
from flexday.pipeline.context import SiteResources
from flexday.pipeline.dagster_assets import ingestion_facts
from flexday.pipeline.dagster_catch_up import CATCH_UP
from flexday.pipeline.dagster_definitions import asset_definitions
from flexday.pipeline.dagster_home import DEFINITIONS
from flexday.pipeline.dagster_instance import (
    batched_materializations,
    open_instance,
    quick_event_log,
    set_origin,
)
from flexday.pipeline.due import Batch
from flexday.pipeline.graph import AssetGraph
from flexday.progress import Progress

QUIET: dict[str, Any] = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def run_batches(site: SiteResources, graph: AssetGraph, due: Sequence[Batch], progress: Progress) -> None:
    """One Dagster run for each batch. The caller holds the run lock. An asset's error is raised as it is."""
    with _executor(site, graph, due, progress) as execute:
        for batch in due:
            days = {
                "dagster/asset_partition_range_start": batch.first.isoformat(),
                "dagster/asset_partition_range_end": batch.last.isoformat(),
            }
            execute(batch.stage, {}, asset_selection=list(map(dg.AssetKey, batch.assets)), tags=days)


def run_catch_up(
    site: SiteResources, graph: AssetGraph, due: Sequence[Batch], first: date, last: date, progress: Progress
) -> None:
    """`run_batches` in a single Dagster run, for what is due from `first` to `last`."""
    days = {"first": first.isoformat(), "last": last.isoformat()}
    with _executor(site, graph, due, progress) as execute:
        execute(CATCH_UP, {"ops": {"materialize_backlog": {"config": days}}})


@contextmanager
def _executor(
    site: SiteResources, graph: AssetGraph, due: Sequence[Batch], progress: Progress
) -> Iterator[Callable[..., None]]:
    partitions = [(name, day) for batch in due for name in batch.assets for day in batch.days]
    position = {partition: done for done, partition in enumerate(partitions)}

    def on_partition(name: str, day: date) -> None:
        progress(f"{day} {name}", position.get((name, day), len(partitions)), len(partitions))

    definitions = asset_definitions(site, graph, dg.ResourceDefinition.none_resource(), on_partition)

    def execute(job: str, config: dict[str, Any], **options: Any) -> None:
        set_origin(instance, DEFINITIONS, job)
        batching = batched_materializations(instance) if job == CATCH_UP else nullcontext()
        with quick_event_log(instance), batching:
            definitions.resolve_job_def(job).execute_in_process(QUIET | config, instance, **options)

    with open_instance(site) as instance, site.warehouse.in_use():
        yield execute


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
