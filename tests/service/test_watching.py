"""Monitoring and backups."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime
from threading import Event

import pytest

from flexday.assets.catalogue import GRAPH
from flexday.calendar import DAY, HOUR
from flexday.operations import heartbeat
from flexday.operations.failures import recording_failure
from flexday.operations.health import current_alerts
from flexday.pipeline.context import SiteResources
from flexday.pipeline.due import read_backlog
from flexday.registry import models
from flexday.workspace import Workspace
from tests.service.servers import serving
from tests.sites import LAST, assert_same, flexday, live, outbox, tables


def kinds(site, now):
    return [(problem.kind, problem.day) for problem in current_alerts(read_backlog(site, GRAPH), now)]


def test_a_plan_is_late_an_hour_after_its_time_and_old_trouble_needs_nobody(copy):
    site, unplanned = SiteResources(copy), LAST + 2 * DAY
    with site.warehouse.transaction() as transaction:
        transaction.connection.execute(
            f"""UPDATE history.publications SET status = 'fallback' WHERE day = '{LAST}';
                DELETE FROM history.breaches"""
        )
    assert kinds(site, site.calendar.at(LAST)) == [("fallback", LAST)]
    assert kinds(site, site.calendar.planned(unplanned) + 0.9 * HOUR) == []
    assert kinds(site, site.calendar.planned(unplanned) + HOUR) == [("late", unplanned)]


def test_a_controller_that_has_fallen_silent_and_a_plan_on_old_readings_need_someone(copy):
    site, now = SiteResources(copy), datetime.now(UTC)
    with heartbeat.expected(copy):
        assert [("stalled", None) in kinds(site, now + hours * HOUR) for hours in (2, 2.5)] == [False, True]
    assert ("stalled", None) not in kinds(site, now + 3 * HOUR)

    backlog, now = read_backlog(site, GRAPH), site.calendar.planned(LAST + DAY)
    behind = replace(backlog, read=frozenset(day for day in backlog.read if day < LAST - DAY))
    assert [
        (each.kind, each.day)
        for each in current_alerts(behind, now)
        if each not in current_alerts(backlog, now)
    ] == [("stale", LAST + DAY)]


def test_a_monitor_gets_json_even_for_a_wrong_setting(tmp_path):
    (tmp_path / "flexday.toml").write_text('timezone = "UTC"\ncurency = "EUR"')
    (problem,) = json.loads(flexday("status", "--json", "-w", tmp_path, expect=2).out)["problems"]
    assert problem["kind"] == "failed" and "curency" in problem["message"]


def test_status_answers_a_monitor_in_json_and_by_its_exit_code(copy):
    with pytest.raises(ZeroDivisionError), recording_failure(SiteResources(copy), "run"):
        raise ZeroDivisionError
    answer = json.loads(flexday("status", "--json", "-w", copy.root, expect=1).out)
    assert answer["stages"]["plan"] == {"last_day": str(LAST + DAY), "days_due": 0}
    assert not answer["ok"] and {each["kind"] for each in answer["problems"]} == {"failed", "late"}


def test_a_webhook_hears_of_each_problem_once_even_if_it_was_down_at_first(copy, monkeypatch):
    heard, statuses = [], iter([500])

    def answer(method, path, query, headers, body):
        if (status := next(statuses, 200)) == 200:
            heard.append(json.loads(body))
        return status, {}

    (copy.inbox / "meters/new.csv").write_text("meter_id,timestamp\nsim-0001,2025-02-01T00:00Z\n")
    with serving(answer) as address:
        monkeypatch.setenv("FLEXDAY_WEBHOOK_URL", f"{address}/secret-path")
        said = [flexday("run", "-w", copy.root, expect=2).err for _ in range(3)]
    assert "webhook was not told" in said[0] and "secret-path" not in said[0] and "webhook" not in said[1]
    assert {each["kind"] for each in heard} == {"late", "refused"}
    assert len({each["text"] for each in heard}) == len(heard)


def test_a_backup_taken_among_writes_is_a_whole_workspace(copy, finished, tmp_path):
    site, stop = SiteResources(copy), Event()

    def keep_writing():
        with site.warehouse.in_use():
            while not stop.is_set():
                with site.warehouse.transaction() as transaction:
                    for _ in range(2):
                        transaction.connection.execute("INSERT INTO changes VALUES (0, 'pair', '2000-01-01')")

    with ThreadPoolExecutor(1) as writer:
        writing = writer.submit(keep_writing)
        try:
            while not live(SiteResources(copy), "FROM changes WHERE table_name = 'pair'").height:
                assert not writing.done()
            flexday("backup", tmp_path / "backup", "-w", copy.root)
        finally:
            stop.set()
    restored = SiteResources(Workspace.open(tmp_path / "backup"))
    assert live(restored, "SELECT count(*) > 0, count(*) % 2 FROM changes WHERE table_name = 'pair'").row(
        0
    ) == (True, 0)
    assert "Nothing was due." in flexday("run", "-w", restored.workspace.root).out
    assert_same(tables(restored.workspace), tables(finished))
    assert outbox(restored.workspace) == outbox(finished)
    assert models.load(restored.tracker, "next_day_class", models.CHAMPION).n_features_in_


@pytest.mark.parametrize(("to", "cause"), [("..", "exists"), ("copy", "inside")])
def test_a_backup_overwrites_nothing(finished, to, cause):
    assert cause in flexday("backup", finished.root / to, "-w", finished.root, expect=2).err
