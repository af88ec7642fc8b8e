"""Settling days of the finished site again, and reading their statements."""

import polars as pl

from flexday.assets.catalogue import GRAPH
from flexday.pipeline.context import SiteResources
from flexday.pipeline.materialize import materialize
from tests.sites import flexday, sql

MONEY = dict.fromkeys(("net", "penalty", "total", "due"), pl.Decimal(18, 2))


def sent(workspace, name):
    return pl.read_csv(workspace.outbox / "statements" / "2025-01" / name, schema_overrides=MONEY)


def settle(workspace, *days):
    """Ingest, and settle these days without Dagster."""
    flexday("ingest", "-w", workspace.root)
    site = SiteResources(workspace)
    with site.warehouse.in_use():
        for day in days:
            for asset in GRAPH.stages["settle"]:
                materialize(site, GRAPH, asset, day)
    site.warehouse.refresh_snapshot()


def first_call(workspace):
    return sql(workspace, "SELECT day, meter_id, interval_start FROM calls ORDER BY ALL LIMIT 1").row(0)
