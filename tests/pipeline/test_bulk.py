"""Learning in bulk against learning day by day."""

from datetime import UTC, date, datetime
from itertools import product

import polars as pl
import pytest

from flexday.assets.catalogue import GRAPH
from flexday.calendar import DAY, days_between
from flexday.errors import FlexdayError
from flexday.ingest.inbox import ingest_inbox
from flexday.pipeline import bulk
from flexday.pipeline.context import SiteResources
from flexday.pipeline.due import days_of, read_backlog
from flexday.pipeline.materialize import materialize
from flexday.simulate.town import Town
from flexday.warehouse.tables import STAGES
from flexday.workspace import SETTINGS_FILE, Workspace
from tests.sites import bare_site, live, send

TOWN = Town(size=12)
DAYS = days_between(date(2025, 3, 20), date(2025, 4, 6))
"""They span a clock change."""
IN_BULK = [asset for asset in GRAPH.stages["learn"] if asset.bulk]


def site_with(folder, days=DAYS, late=None, priced=None, unread=(), minutes=60, **profiles):
    """One meter joins late, one has half a day missing, and on one day all read zero."""
    workspace = bare_site(
        folder, priced or days[-1:], interval_minutes=minutes, profiles={"history_days": 14, **profiles}
    )
    cut = [workspace.settings.calendar.day(day) for day in days]
    rows = pl.concat(
        TOWN.readings(day, TOWN.load_kw(day) * (day.date != days[9])) for day in cut if day.date not in unread
    )
    newcomer, patchy = TOWN.customers["meter_id"][:2]
    start = pl.col("timestamp")
    rows = rows.remove((pl.col("meter_id") == newcomer) & (start < cut[6].start)).remove(
        (pl.col("meter_id") == patchy) & start.is_between(cut[4].starts[3], cut[4].starts[15])
    )
    send(workspace, "meters", "all", rows)
    if late:
        day = workspace.settings.calendar.day(late)
        corrected = TOWN.readings(day, TOWN.load_kw(day)[:, ::-1]).with_columns(issued_at=cut[-2].start)
        send(workspace, "meters", "corrected", corrected)
    site = SiteResources(workspace)
    assert not ingest_inbox(workspace, site.warehouse).refused
    return site


def learned(site):
    names = [*(table.name for table in STAGES["Learn"]), "warnings"]
    return {
        name: live(site, f"SELECT * EXCLUDE (revision) FROM history.{name} ORDER BY ALL") for name in names
    }


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"class_rules": "published"},
        {"late": DAYS[11]},
        {"unread": [DAYS[7], *DAYS[12:15]], "minutes": 15},
    ],
    ids=str,
)
def test_bulk_stores_the_same_versions_and_facts_as_day_by_day(tmp_path, monkeypatch, options):
    monkeypatch.setattr(bulk, "MOST_DAYS", 8)
    single, together = (site_with(tmp_path / name, **options) for name in ("single", "together"))
    with single.warehouse.in_use():
        expected = [materialize(single, GRAPH, asset, day) for asset, day in product(IN_BULK, DAYS)]
    with together.warehouse.in_use():
        found = [each for asset in IN_BULK for _, each in bulk.materialize_days(together, GRAPH, asset, DAYS)]
    ours, theirs = learned(together), learned(single)
    assert [name for name, rows in theirs.items() if not rows.equals(ours[name])] == []
    assert found == expected and theirs["warnings"].height
    transactions = [live(site, "SELECT revision FROM warehouse").item() for site in (together, single)]
    assert transactions[0] < transactions[1] - 20


def test_bulk_refuses_days_whose_upstream_is_missing(tmp_path):
    site = site_with(tmp_path)
    list(bulk.materialize_days(site, GRAPH, GRAPH.daily["profiles"], DAYS[:10]))
    with pytest.raises(FlexdayError, match=f"classes for {DAYS[10]} needs profiles first"):
        list(bulk.materialize_days(site, GRAPH, GRAPH.daily["classes"], DAYS))


def test_the_classifier_is_due_only_for_days_that_a_due_plan_rests_on(tmp_path):
    days = days_between(date(2025, 1, 1), date(2025, 4, 30))
    backlog = read_backlog(site_with(tmp_path, days, priced=days), GRAPH)

    def trained(due):
        return days_of("learn", [batch for batch in due if "classifier" in batch.assets])

    recent, whole = (backlog.due(datetime.now(UTC), first) for first in (days[-1], date.min))
    assert days_of("learn", recent) == days and trained(recent)[0] == days[-1] - (2 + 14) * DAY
    assert trained(whole) == days
    before_first_plan = whole[: [batch.stage for batch in whole].index("plan")]
    assert days_of("learn", before_first_plan)[-1] < days[-30]


@pytest.mark.parametrize("before, after", [("guarded", "published"), ("published", "guarded")])
def test_bulk_equals_day_by_day_after_a_change_of_class_rules(tmp_path, before, after):
    classes, found = GRAPH.daily["classes"], []
    for name, at_once in (("single", 1), ("together", 6)):
        site = site_with(tmp_path / name, DAYS[:12], class_rules=before)
        with site.warehouse.in_use():
            list(bulk.materialize_days(site, GRAPH, GRAPH.daily["profiles"], DAYS[:12]))
            list(bulk.materialize_days(site, GRAPH, classes, DAYS[:6]))
        file = site.workspace.root / SETTINGS_FILE
        file.write_text(file.read_text().replace(before, after))
        site = SiteResources(Workspace.open(site.workspace.root))
        with site.warehouse.in_use():
            for at in range(6, 12, at_once):
                list(bulk.materialize_days(site, GRAPH, classes, DAYS[at : at + at_once]))
        found.append(learned(site))
    assert set(found[0]["class_updates"]["class_rules"]) == {before, after}
    assert [name for name, rows in found[0].items() if not rows.equals(found[1][name])] == []


def test_a_plan_on_overdue_readings_leaves_no_older_classifier_due(tmp_path):
    days = days_between(date(2025, 1, 1), date(2025, 1, 30))
    today = days[-1] + 6 * DAY
    site = site_with(tmp_path, days, priced=[today])
    backlog, now = read_backlog(site, GRAPH), site.calendar.at(today)
    with_plan, afterwards = backlog.due(now, today), backlog.due(now, today + DAY)
    assert days_of("plan", with_plan) == [today] and not days_of("plan", afterwards)
    first, then = (
        days_of("learn", [batch for batch in due if "classifier" in batch.assets])
        for due in (with_plan, afterwards)
    )
    assert first == then == days[-15:]
