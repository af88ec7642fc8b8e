import json
from dataclasses import replace
from datetime import UTC, date, datetime

from flexday.assets.catalogue import GRAPH
from flexday.calendar import DAY, HOUR
from flexday.operations import heartbeat
from flexday.operations.health import Alert, current_alerts
from flexday.pipeline.context import SiteResources
from flexday.pipeline.due import read_backlog
from tests.operations.servers import serving
from tests.sites import LAST, flexday


def kinds(site, now):
    return [(alert.kind, alert.day) for alert in current_alerts(read_backlog(site, GRAPH), now)]


def test_plan_is_late_after_an_hour_and_old_alerts_expire(copy):
    site, unplanned = SiteResources(copy), LAST + 2 * DAY
    with site.warehouse.transaction() as transaction:
        transaction.connection.execute(
            f"""UPDATE history.publications SET status = 'fallback' WHERE day = '{LAST}';
                DELETE FROM history.breaches"""
        )
    assert kinds(site, site.calendar.at(LAST)) == [("fallback", LAST)]
    assert kinds(site, site.calendar.planned(unplanned) + 0.9 * HOUR) == []
    assert kinds(site, site.calendar.planned(unplanned) + HOUR) == [("late", unplanned)]


def test_stalled_controller_and_stale_readings_raise_alerts(copy):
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


def test_webhook_gets_each_alert_once_after_an_outage(copy, monkeypatch):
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


def test_alert_fingerprint_matches_the_marks_of_released_workspaces():
    """Otherwise an upgrade would post every standing alert to the webhook again."""
    released = "f1be415df9af2ba45a9ab5107825e581b5e0bc88fe8bf81862c0269939a7b331"
    assert Alert("late", date(2025, 1, 31), "No plan is published.").fingerprint == released
