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
from tests.sites import bare_site, live, send

TOWN = Town(size=12)
DAYS = days_between(date(2025, 3, 20), date(2025, 4, 6))
"""They span a clock change."""
IN_BULK = [asset for asset in GRAPH.stages["learn"] if asset.bulk]


def site_with(folder, days=DAYS, late=None, priced=None, **profiles):
    """One meter joins late, one has half a day missing, and on one day all read zero."""
    workspace = bare_site(folder, priced or days[-1:], profiles={"history_days": 14, **profiles})
    cut = [workspace.settings.calendar.day(day) for day in days]
    rows = pl.concat(TOWN.readings(day, TOWN.load_kw(day) * (day.date != days[9])) for day in cut)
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


@pytest.mark.parametrize("options", [{}, {"class_rules": "published"}, {"late": DAYS[11]}], ids=str)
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
