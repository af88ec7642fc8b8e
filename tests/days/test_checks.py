"""Every check can fail: each is shown rows that were spoiled inside a transaction that is then dropped."""

import tomllib
from pathlib import Path

import polars as pl
import pytest

from flexday.assets.catalogue import GRAPH
from flexday.pipeline.context import DayContext, SiteResources
from flexday.pipeline.materialize import CheckFailedError, write
from tests.sites import LAST

SPOILERS = {
    name: sql
    for path in (Path(__file__).parent / "spoilers").glob("*.toml")
    for name, sql in tomllib.loads(path.read_text()).items()
}


class RollBackError(Exception):
    pass


def task_on(workspace):
    calendar = workspace.settings.calendar
    return DayContext(
        SiteResources(workspace), calendar.day(LAST), calendar.learned(LAST), workspace.settings
    )


@pytest.mark.parametrize(
    "check", [check for step in GRAPH.daily.values() for check in step.checks], ids=lambda check: check.name
)
def test_a_check_finds_a_planted_fault(copy, check):
    context = task_on(copy)
    with pytest.raises(RollBackError), context.site.warehouse.transaction() as transaction:
        before = check.faults(context.view_in(transaction))
        transaction.connection.execute(SPOILERS[check.name])
        after = check.faults(context.view_in(transaction))
        raise RollBackError
    assert after and after != before


@pytest.mark.parametrize(
    ("entropy", "meters", "rule"),
    [([-1.0], ["a"], "entropy >= 0"), ([float("nan")], ["a"], "finite"), ([1.0, 2.0], ["a", "a"], "unique")],
)
def test_rows_that_break_their_tables_rules_are_not_stored(copy, entropy, meters, rule):
    context, rows = task_on(copy), pl.DataFrame({"meter_id": meters, "entropy": entropy, "days": 1})
    with pytest.raises(CheckFailedError, match=rule), context.site.warehouse.transaction() as transaction:
        write(transaction, context, {"variability": rows})
    with context.reading() as view:
        assert view.rows("variability").height == 60
