"""The job that works off a long backlog in one Dagster run.

Planning and settlement alternate every two days, and starting a Dagster run costs more than computing two
days of a small site. This job calls the same functions in the same order, and reports each partition itself.
"""

from collections.abc import Iterator
from datetime import UTC, date, datetime
from functools import partial

import dagster as dg

from flexday.pipeline.bulk import materialize_days
from flexday.pipeline.context import SiteResources
from flexday.pipeline.dagster_assets import (
    RUN_LOCK,
    OnPartition,
    check_result,
    check_specs,
    partition_metadata,
)
from flexday.pipeline.due import read_backlog
from flexday.pipeline.graph import AssetGraph
from flexday.pipeline.materialize import CheckFailedError

CATCH_UP = "catch_up"


class CatchUpDays(dg.Config):
    """The first day to plan and the last to touch, as `flexday run` takes them."""

    first: str = date.min.isoformat()
    last: str = date.max.isoformat()


def catch_up_job(site: SiteResources, graph: AssetGraph, on_partition: OnPartition) -> dg.JobDefinition:
    @dg.op(out={}, required_resource_keys={RUN_LOCK})
    def materialize_backlog(
        config: CatchUpDays,
    ) -> Iterator[dg.AssetMaterialization | dg.AssetCheckEvaluation]:
        warnings: dict[str, dict[str, str]] = {}
        due = read_backlog(site, graph).due(
            datetime.now(UTC), *map(date.fromisoformat, (config.first, config.last))
        )
        for name, days in ((name, batch.days) for batch in due for name in batch.assets):
            found = warnings[name] = {}
            try:
                for day, stored in materialize_days(
                    site, graph, graph.daily[name], days, partial(on_partition, name)
                ):
                    found |= {check: f"{day}: {message}" for check, message in stored.warnings.items()}
                    yield dg.AssetMaterialization(
                        name, partition=day.isoformat(), metadata=partition_metadata(site, stored)
                    )
            except CheckFailedError as failure:
                yield dg.AssetCheckEvaluation(
                    dg.AssetKey(name), failure.check, passed=False, description=str(failure)
                )
                raise
        for name, found in warnings.items():
            for result in (check_result(spec, found) for spec in check_specs(graph.daily[name])):
                yield dg.AssetCheckEvaluation(
                    dg.AssetKey(name),
                    str(result.check_name),
                    result.passed,
                    severity=result.severity,
                    description=result.description,
                )

    @dg.job(name=CATCH_UP)
    def catch_up() -> None:
        """Learn, plan and settle all that is due. Each check shows its result for the newest days."""
        materialize_backlog()

    return catch_up
