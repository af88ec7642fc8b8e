"""The declared assets as Dagster's, with the dependencies, checks and table schemas that its UI shows."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from functools import partial
from typing import Any

import dagster as dg

from flexday.ingest.inbox import IngestReport
from flexday.ingest.kinds import KINDS
from flexday.messages import in_brief
from flexday.pipeline.asset import DailyAsset, IngestionAsset
from flexday.pipeline.bulk import materialize_days
from flexday.pipeline.context import SiteResources
from flexday.pipeline.graph import AssetGraph
from flexday.pipeline.materialize import SCHEMA, CheckFailedError, Materialization
from flexday.registry.forwarding import remote_run_url
from flexday.settings.service import own_address
from flexday.warehouse.schema import Column
from flexday.warehouse.tables import TABLES
from flexday.warehouse.tables.runs import WARNINGS

OnPartition = Callable[[str, date], None]
"""Told the asset and the day that are about to be materialised."""

RUN_LOCK = "run_lock"
"""The resource that keeps other runs out of the workspace while one lasts."""
EARLIER = "earlier_days"
"""The key prefix, and the group, of what an asset reads from assets that follow it in the day."""
MOST_LINKS = 12


def to_dagster(
    site: SiteResources,
    graph: AssetGraph,
    asset: DailyAsset,
    days: dg.DailyPartitionsDefinition,
    on_partition: OnPartition,
) -> dg.AssetsDefinition:
    """A daily asset as a partitioned Dagster asset, which materialises a range of days in one run."""
    checks = check_specs(asset)
    tables = [*asset.tables, *{WARNINGS.name for check in asset.checks if not check.blocking}]

    @dg.asset(
        name=asset.name,
        description=asset.description,
        group_name=asset.group,
        partitions_def=days,
        deps=_dependencies(site, graph, asset),
        check_specs=checks,
        metadata={**table_schemas(tables), "reads": ", ".join([*asset.reads, *asset.reads_earlier])},
        kinds={"duckdb"} if asset.writes else {"duckdb", "prefect"},
        backfill_policy=dg.BackfillPolicy.single_run(),
        required_resource_keys={RUN_LOCK},
    )
    def compute(
        context: dg.AssetExecutionContext,
    ) -> Iterator[dg.MaterializeResult[None] | dg.AssetCheckResult]:
        warnings: dict[str, str] = {}
        days = list(map(date.fromisoformat, context.partition_keys))
        try:
            for day, stored in materialize_days(site, graph, asset, days, partial(on_partition, asset.name)):
                context.add_asset_metadata(partition_metadata(site, stored), partition_key=day.isoformat())
                warnings |= {name: f"{day}: {message}" for name, message in stored.warnings.items()}
        except CheckFailedError as failure:
            yield dg.AssetCheckResult(passed=False, check_name=failure.check, description=str(failure))
            raise
        yield dg.MaterializeResult(check_results=[check_result(spec, warnings) for spec in checks])

    return compute


def ingestion_to_dagster(site: SiteResources, asset: IngestionAsset) -> dg.AssetsDefinition:
    """One Dagster asset for each of its keys. A refused file fails it, after the others have been loaded."""
    tables = [table.name for table in KINDS[asset.kind].tables]
    by_products = [name for name in tables if name not in asset.keys]
    specs = [
        dg.AssetSpec(
            key,
            description=f"{asset.description} {TABLES[key].description}"
            if asset.keys[1:]
            else asset.description,
            group_name="ingest",
            deps=asset.reads,
            metadata={**table_schemas([key, *by_products]), "folder": f"inbox/{asset.kind}"},
            kinds={"duckdb"},
            skippable=True,
        )
        for key in asset.keys
    ]

    @dg.multi_asset(name=asset.name, specs=specs, can_subset=True, required_resource_keys={RUN_LOCK})
    def load(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult[None]]:
        report = asset.load(site)
        if refused := [file.message for file in report.refused if file.kind == asset.kind]:
            raise dg.Failure("\n".join(refused))
        for key in context.selected_asset_keys:
            yield dg.MaterializeResult(asset_key=key, metadata=ingestion_facts(asset, report))

    return load


def earlier_days_specs(graph: AssetGraph) -> list[dg.AssetSpec]:
    """External assets that stand for earlier days' results, since Dagster's graph may have no cycle.

    Today's plan reads the settlements and calls of earlier days, and those rest on earlier plans.
    """
    names = sorted({name for asset in graph.daily.values() for name in graph.feedback(asset)})
    return [
        dg.AssetSpec(
            [EARLIER, name],
            description=f"What `{name}` stored on earlier days.",
            group_name=EARLIER,
            metadata=table_schemas(graph.daily[name].tables),
        )
        for name in names
    ]


def ingestion_facts(asset: IngestionAsset, report: IngestReport) -> dict[str, int | str]:
    """The metadata of an ingestion asset's materialisation: the files loaded and their warnings."""
    loaded = [file for file in report.loaded if file.kind == asset.kind]
    return {
        "files_loaded": len(loaded),
        "loaded": in_brief([f"{file.path.name}: {file.summary}." for file in loaded]),
        "warnings": in_brief([warning for file in loaded for warning in file.warnings]),
    }


def table_schemas(tables: Sequence[str]) -> dict[str, dg.TableSchema]:
    """Dagster's one column schema for an asset shows the first table. Each has its own entry too."""
    schemas = {name: dg.TableSchema([_column(column) for column in TABLES[name].columns]) for name in tables}
    return {
        "dagster/column_schema": schemas[tables[0]],
        **{f"table {name}": each for name, each in schemas.items()},
    }


def _column(column: Column) -> dg.TableColumn:
    constraints = dg.TableColumnConstraints(
        nullable=column.nullable, other=[column.rule] if column.rule else []
    )
    return dg.TableColumn(column.name, column.type, column.description, constraints)


def check_specs(asset: DailyAsset) -> list[dg.AssetCheckSpec]:
    """The asset's own checks, after the schema check of its tables."""
    if not asset.writes:
        return []
    own = [
        dg.AssetCheckSpec(
            check.name, asset=asset.name, description=check.description, blocking=check.blocking
        )
        for check in asset.checks
    ]
    return [
        dg.AssetCheckSpec(
            SCHEMA, asset=asset.name, description="Keys are unique and values in range.", blocking=True
        ),
        *own,
    ]


def _dependencies(site: SiteResources, graph: AssetGraph, asset: DailyAsset) -> list[dg.AssetDep]:
    """The asset's edges in Dagster's graph. One to earlier days points at the newest visible partition."""
    lag = (site.calendar.first_plan_using(date(2001, 1, 1)) - date(2001, 1, 1)).days
    same_day, feedback = graph.upstream(asset), graph.feedback(asset)

    def earlier(name: str) -> dg.AssetDep:
        days = lag if graph.daily[name].stage != asset.stage else 1
        mapping = dg.TimeWindowPartitionMapping(
            start_offset=-days, end_offset=-days, allow_nonexistent_upstream_partitions=True
        )
        return dg.AssetDep(name, partition_mapping=mapping)

    return [
        *map(dg.AssetDep, (*graph.inputs(asset), *same_day)),
        *(earlier(name) for name in graph.writers(asset.reads_earlier) if name not in (*same_day, *feedback)),
        *(dg.AssetDep([EARLIER, name]) for name in feedback),
    ]


def partition_metadata(site: SiteResources, stored: Materialization) -> dict[str, Any]:
    """The facts of the partition just materialised, with links to the MLflow runs that it logged."""
    return {**stored.facts, **dict(_mlflow_links(site))}


def _mlflow_links(site: SiteResources) -> Iterator[tuple[str, dg.UrlMetadataValue]]:
    elsewhere, port = site.settings.mlflow, site.settings.serve.mlflow_port
    for number, run in enumerate(site.tracker.logged[:MOST_LINKS], 1):
        address = (
            remote_run_url(site.tracker, elsewhere, run.experiment_id, run.run_id)
            if elsewhere.server
            else f"{own_address(port)}/#/experiments/{run.experiment_id}/runs/{run.run_id}"
        )
        yield f"MLflow run {number}: {run.run_name}", dg.MetadataValue.url(address)


def check_result(spec: dg.AssetCheckSpec, warnings: Mapping[str, str]) -> dg.AssetCheckResult:
    severity = dg.AssetCheckSeverity.ERROR if spec.blocking else dg.AssetCheckSeverity.WARN
    return dg.AssetCheckResult(
        passed=spec.name not in warnings,
        check_name=spec.name,
        description=warnings.get(spec.name),
        severity=severity,
    )
