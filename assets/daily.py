"""One daily-partitioned asset for each step of the catalogue."""

from collections.abc import Callable, Iterator, Mapping
from datetime import date
from inspect import getdoc

import dagster as dg

from flexday.registry.forwarding import address_there
from flexday.settings.service import own_address
from flexday.steps.catalogue import STEPS
from flexday.steps.site import Site
from flexday.steps.step import Step
from flexday.steps.storing import SCHEMA, CheckFailedError, run_step
from flexday.warehouse.tables import TABLES

OnStep = Callable[[str, date], None]

TURN = "turn"
"""The resource that keeps other runs out of the workspace while one lasts."""
MOST_LINKS = 12


def daily_asset(
    site: Site, step: Step, days: dg.DailyPartitionsDefinition, on_step: OnStep
) -> dg.AssetsDefinition:
    schema_check = dg.AssetCheckSpec(
        SCHEMA, asset=step.name, description="Keys are unique and values in range.", blocking=True
    )
    own_checks = [
        dg.AssetCheckSpec(c.name, asset=step.name, description=c.description, blocking=c.blocking)
        for c in step.checks
    ]

    @dg.asset(
        name=step.name,
        description=getdoc(step.compute),
        group_name=step.stage,
        partitions_def=days,
        deps=_dependencies(site, step),
        check_specs=[schema_check, *own_checks],
        metadata={**column_schema(step.tables[0]), "tables": ", ".join(step.tables)},
        kinds={"duckdb"},
        backfill_policy=dg.BackfillPolicy.single_run(),
        required_resource_keys={TURN},
    )
    def asset(
        context: dg.AssetExecutionContext,
    ) -> Iterator[dg.MaterializeResult[None] | dg.AssetCheckResult]:
        warnings: dict[str, str] = {}
        for key in context.partition_keys:
            on_step(step.name, date.fromisoformat(key))
            site.tracker.logged.clear()
            try:
                stored = run_step(site, step, date.fromisoformat(key))
            except CheckFailedError as failure:
                yield dg.AssetCheckResult(passed=False, check_name=failure.check, description=str(failure))
                raise
            context.add_asset_metadata({**stored.facts, **dict(_mlflow_links(site))}, partition_key=key)
            warnings |= {name: f"{key}: {message}" for name, message in stored.warnings.items()}
        yield dg.MaterializeResult(
            check_results=[_check_result(spec, warnings) for spec in (schema_check, *own_checks)]
        )

    return asset


def input_asset(table: str) -> dg.AssetSpec:
    """A table that ingestion fills."""
    return dg.AssetSpec(
        table, description=TABLES[table].description, group_name="inbox", metadata=column_schema(table)
    )


def column_schema(table: str) -> dict[str, dg.TableSchema]:
    columns = [
        dg.TableColumn(column.name, column.type, column.description) for column in TABLES[table].columns
    ]
    return {"dagster/column_schema": dg.TableSchema(columns)}


def _mlflow_links(site: Site) -> Iterator[tuple[str, dg.UrlMetadataValue]]:
    elsewhere, port = site.settings.mlflow, site.settings.serve.mlflow_port
    for number, run in enumerate(site.tracker.logged[:MOST_LINKS], 1):
        address = (
            address_there(site.tracker, elsewhere, run.experiment_id, run.run_id)
            if elsewhere.server
            else f"{own_address(port)}/#/experiments/{run.experiment_id}/runs/{run.run_id}"
        )
        yield f"MLflow run {number}: {run.run_name}", dg.MetadataValue.url(address)


def _dependencies(site: Site, step: Step) -> list[dg.AssetDep]:
    """A plan also needs earlier settlements. A graph cannot hold that cycle, so the step checks it."""

    def earlier(name: str, days: int) -> dg.AssetDep:
        mapping = dg.TimeWindowPartitionMapping(
            start_offset=-days, end_offset=-days, allow_nonexistent_upstream_partitions=True
        )
        return dg.AssetDep(name, partition_mapping=mapping)

    lag = (site.calendar.first_plan_using(date(2001, 1, 1)) - date(2001, 1, 1)).days
    learned = [
        name for name in step.needs if step.stage == "plan" and name in STEPS and STEPS[name].stage == "learn"
    ]
    own_past = [earlier(step.name, 1)] if step.name == "classes" else []
    return [earlier(name, lag) if name in learned else dg.AssetDep(name) for name in step.needs] + own_past


def _check_result(spec: dg.AssetCheckSpec, warnings: Mapping[str, str]) -> dg.AssetCheckResult:
    severity = dg.AssetCheckSeverity.ERROR if spec.blocking else dg.AssetCheckSeverity.WARN
    return dg.AssetCheckResult(
        passed=spec.name not in warnings,
        check_name=spec.name,
        description=warnings.get(spec.name),
        severity=severity,
    )
