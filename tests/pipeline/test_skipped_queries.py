"""The shortcuts that spare queries, against the queries themselves."""

import numpy as np
import polars as pl

from flexday.assets.catalogue import GRAPH
from flexday.calendar import DAY, HOUR, days_between
from flexday.ingest.inbox import ingest_inbox
from flexday.pipeline.context import SiteResources
from flexday.queries.timeseries import read_days_priced_in_time, read_prices
from flexday.warehouse.session import Session
from flexday.workspace import Workspace
from tests.sites import FIRST, SETTINGS, send


def test_no_check_finds_a_fault_in_empty_tables(tmp_path, monkeypatch):
    monkeypatch.setattr(Session, "reads_only_empty_tables", lambda self, sql: False)
    checks = [check for asset in GRAPH.daily.values() for check in asset.checks]
    with SiteResources(Workspace.create(tmp_path, SETTINGS)).context(FIRST).reading() as view:
        assert checks and [check.name for check in checks if check.faults(view)] == []


def test_days_priced_in_time_are_those_with_every_price_at_planning_time(tmp_path):
    site = SiteResources(Workspace.create(tmp_path, SETTINGS))
    calendar, days = site.calendar, days_between(FIRST, FIRST + 5 * DAY)

    def issue(name, day, hours, minutes=60, hours_late=-2):
        starts = [calendar.at(day) + k * minutes * HOUR / 60 for k in range(hours * 60 // minutes)]
        issued_at = calendar.planned(day) + hours_late * HOUR
        rows = pl.DataFrame({"timestamp": starts, "price_per_mwh": 50.0 + minutes, "issued_at": issued_at})
        send(site.workspace, "prices", name, rows)

    issue("a", days[0], 24)
    issue("b", days[1], 23)
    issue("b2", days[1], 4, minutes=15, hours_late=-1)
    issue("c", days[2], 24, hours_late=1)
    issue("d", days[3], 24)
    issue("d2", days[3], 24, minutes=15, hours_late=1)
    issue("e", days[4], 23, minutes=15)
    issue("e2", days[4], 4, hours_late=-1)
    assert not ingest_inbox(site.workspace, site.warehouse).refused

    def has_every_price(day):
        with site.warehouse.as_of(calendar.planned(day)) as view:
            return not np.isnan(read_prices(view, calendar.day(day))).any()

    expected = set(filter(has_every_price, days))
    with site.warehouse.as_of() as view:
        assert read_days_priced_in_time(view, calendar, days) == expected == {days[0], days[3]}
