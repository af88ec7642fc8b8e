"""Every check can fail: each sees a fault that is injected in a transaction and then rolled back."""

import tomllib
from pathlib import Path

import polars as pl
import pytest

from flexday.assets.catalogue import GRAPH
from flexday.pipeline.context import DayContext, SiteResources
from flexday.pipeline.materialize import CheckFailedError, write
from tests.sites import LAST

INJECTED_FAULTS = {
    name: sql
    for path in (Path(__file__).parent / "injected_faults").glob("*.toml")
    for name, sql in tomllib.loads(path.read_text()).items()
}


class RollBackError(Exception):
    pass


def last_day_context(workspace):
    calendar = workspace.settings.calendar
    return DayContext(
        SiteResources(workspace), calendar.day(LAST), calendar.learned(LAST), workspace.settings
    )


@pytest.mark.parametrize(
    "check", [check for asset in GRAPH.daily.values() for check in asset.checks], ids=lambda check: check.name
)
def test_check_detects_injected_fault(copy, check):
    context = last_day_context(copy)
    with pytest.raises(RollBackError), context.site.warehouse.transaction() as transaction:
        before = check.faults(context.view_in(transaction))
        transaction.connection.execute(INJECTED_FAULTS[check.name])
        after = check.faults(context.view_in(transaction))
        raise RollBackError
    assert after and after != before


@pytest.mark.parametrize(
    ("entropy", "meters", "rule"),
    [([-1.0], ["a"], "entropy >= 0"), ([float("nan")], ["a"], "finite"), ([1.0, 2.0], ["a", "a"], "unique")],
)
def test_rows_that_violate_table_constraints_are_not_stored(copy, entropy, meters, rule):
    context, rows = last_day_context(copy), pl.DataFrame({"meter_id": meters, "entropy": entropy, "days": 1})
    with pytest.raises(CheckFailedError, match=rule), context.site.warehouse.transaction() as transaction:
        write(transaction, context, {"variability": rows})
    with context.reading() as view:
        assert view.rows("variability").height == 60
