"""Every check can fail: each is shown rows that were spoiled inside a transaction that is then dropped."""

import polars as pl
import pytest

from flexday.steps.catalogue import STEPS
from flexday.steps.site import Site, Task
from flexday.steps.storing import CheckFailedError, write
from tests.sites import LAST

SPOILERS = {
    "most_meters_usable": "UPDATE history.profiles SET status = 'all_zero'",
    "no_dominant_class": "UPDATE history.classes SET share = 0.61",
    "most_meters_known": "UPDATE history.roster SET class_id = NULL",
    "price_rules": "UPDATE history.tariffs SET price_per_mwh = 180.01",
    "bill_protection": "UPDATE history.tariffs SET price_per_mwh = if(hour(interval_start) > 11, 190, 170)",
    "load_in_envelope": "UPDATE history.planned_load SET load_kw = load_kw * 0.999",
    "plants_forecast": "DELETE FROM history.production WHERE hour(interval_start) = 3",
    "power_balances": "DELETE FROM history.real_time_schedule WHERE kind = 'wind' AND scenario = 2",
    "calls_match_schedule": "UPDATE history.calls SET requested_kw = 1.01 * requested_kw",
    "limits_hold": "UPDATE history.breaches SET feeder = 'another'",
    "nothing_pending": "UPDATE history.deliveries SET delivered_kwh = NULL",
    "everyone_billed": "DELETE FROM history.bills WHERE amount > 30",
}


class RollBackError(Exception):
    pass


def task_on(workspace):
    calendar = workspace.settings.calendar
    return Task(Site(workspace), calendar.day(LAST), calendar.learned(LAST), workspace.settings)


@pytest.mark.parametrize(
    "check", [check for step in STEPS.values() for check in step.checks], ids=lambda check: check.name
)
def test_a_check_finds_a_planted_fault(copy, check):
    task = task_on(copy)
    with pytest.raises(RollBackError), task.site.warehouse.transaction() as transaction:
        before = check.run(task, transaction.connection)
        transaction.connection.execute(SPOILERS[check.name])
        after = check.run(task, transaction.connection)
        raise RollBackError
    assert after and after != before


@pytest.mark.parametrize(
    ("entropy", "meters", "rule"),
    [([-1.0], ["a"], "entropy >= 0"), ([float("nan")], ["a"], "finite"), ([1.0, 2.0], ["a", "a"], "unique")],
)
def test_rows_that_break_their_tables_rules_are_not_stored(copy, entropy, meters, rule):
    task, rows = task_on(copy), pl.DataFrame({"meter_id": meters, "entropy": entropy, "days": 1})
    with pytest.raises(CheckFailedError, match=rule), task.site.warehouse.transaction() as transaction:
        write(transaction, task, {"variability": rows})
    with task.reading() as view:
        assert task.rows(view, "variability").height == 60
