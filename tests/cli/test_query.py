"""The commands `status` and `sql`."""

import json

import pytest

from flexday.calendar import DAY, days_between
from flexday.operations.failures import recording_failure
from flexday.pipeline.context import SiteResources
from tests.sites import FIRST, FIRST_PLAN, LAST, bare_site, flexday, readings, send


def test_status_names_price_days_that_do_not_match_the_readings(tmp_path):
    workspace = bare_site(tmp_path, [FIRST - 30 * DAY, FIRST - 29 * DAY])
    send(workspace, "meters", "week", readings(workspace, *days_between(FIRST, FIRST_PLAN - 2 * DAY)))
    flexday("ingest", "-w", tmp_path)
    said = flexday("status", "-w", tmp_path).out
    assert f"No plan for {FIRST_PLAN}" in said and "has given 2024-12-21 to 2024-12-22" in said


def test_status_lists_finished_and_waiting_days(finished):
    said = flexday("status", "-w", finished.root).out
    assert "Planned   5 days: 2025-01-28 to 2025-02-01" in said
    assert "No plan for 2025-02-02" in said
    assert "At risk" in said


def test_sql_prints_three_formats(finished):
    query = """SELECT '=1+1' AS id, 1.50::DECIMAL(9, 2) AS amount, min(interval_start) AS start, [1] AS list
               FROM readings"""
    printed = {
        form: flexday("sql", query, "--format", form, "-w", finished.root).out
        for form in ("table", "csv", "json")
    }
    assert json.loads(printed["json"]) == [
        {"id": "=1+1", "amount": 1.5, "start": "2025-01-20T00:00:00+01:00", "list": [1]}
    ]
    assert printed["csv"] == "id,amount,start,list\n'=1+1,1.50,2025-01-20T00:00:00+01:00,[1]\n"
    assert printed["table"].split()[4:6] == ["=1+1", "1.50"]


def test_status_json_reports_invalid_setting(tmp_path):
    (tmp_path / "flexday.toml").write_text('timezone = "UTC"\ncurency = "EUR"')
    (problem,) = json.loads(flexday("status", "--json", "-w", tmp_path, expect=2).out)["problems"]
    assert problem["kind"] == "failed" and "curency" in problem["message"]


def test_status_json_reports_alerts_and_sets_exit_code(copy):
    with pytest.raises(ZeroDivisionError), recording_failure(SiteResources(copy), "run"):
        raise ZeroDivisionError
    answer = json.loads(flexday("status", "--json", "-w", copy.root, expect=1).out)
    assert answer["stages"]["plan"] == {"last_day": str(LAST + DAY), "days_due": 0}
    assert not answer["ok"] and {each["kind"] for each in answer["problems"]} == {"failed", "late"}
