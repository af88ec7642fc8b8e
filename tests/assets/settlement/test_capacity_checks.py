import json
from decimal import Decimal

import polars as pl
import pytest

from flexday.assets.settlement.capacity_checks import capacity_checks
from flexday.pipeline.context import SiteResources
from flexday.pipeline.materialize import write
from tests.sites import LAST, SUBSCRIBERS, context_of, execute, flexday


def settling(workspace):
    return context_of(SiteResources(workspace), "settle", LAST)


def test_limits_are_settled_individually_on_measured_readings(copy):
    context, (keeper, breaker, estimated) = settling(copy), SUBSCRIBERS[:3]
    limits = pl.DataFrame(
        {
            "meter_id": [keeper, keeper, breaker, breaker, estimated],
            "interval_start": [context.day.starts[hour] for hour in (3, 4, 3, 4, 3)],
            "limit_kw": [1000.0, 1000, 1000, 0, 1000],
        }
    ).with_columns(reduction_kw=2.0, price_per_mwh=250.0)
    with context.site.warehouse.transaction() as transaction:
        write(transaction, context, {"capacity_limits": limits})
    execute(
        SiteResources(copy),
        f"UPDATE history.readings SET quality = 'estimated' WHERE meter_id = '{estimated}'",
    )
    assert capacity_checks(context).tables["capacity_results"].rows() == [
        (keeper, True, 4, Decimal("1.00"), 0),
        (breaker, False, 2, Decimal("0.50"), 0),
        (estimated, None, None, None, 0),
    ]


def test_fees_match_the_contracts_command(copy):
    execute(
        SiteResources(copy),
        "UPDATE history.publications SET settings = replace(settings, 'fees\":false', 'fees\":true')",
    )
    results = capacity_checks(settling(copy)).tables["capacity_results"]
    steps = json.loads(
        flexday("contracts", SUBSCRIBERS[0], "--day", LAST, "--format", "json", "-w", copy.root).out
    )
    yearly = sum(step["fee_per_kw_year"] * (step["to_kw"] - step["from_kw"]) for step in steps)
    assert results["meter_id"].to_list() == SUBSCRIBERS and len(steps) > 1
    assert float(results["fee"][0]) == pytest.approx(yearly / 365, abs=0.01)
