from dataclasses import replace
from datetime import time

import polars as pl
import pytest

from flexday.flows.redispatch import redispatch
from flexday.pipeline.context import SiteResources
from tests.sites import LAST, context_at, live, run_assets, store


def test_expected_shortfall_of_an_offer_adds_calls(finished):
    site = SiteResources(finished)
    offered = f"FROM event_targets WHERE day = '{LAST}' AND source = 'offer'"
    before, tables = (
        live(site, offered),
        redispatch(context_at(site, LAST, site.calendar.at(LAST, time(12)))).tables,
    )
    after = tables["event_targets"].filter(source="offer")
    assert after["target_kw"].to_list() == before["target_kw"].to_list()
    assert after["called_kw"].sum() > before["called_kw"].sum()


def test_unservable_violation_is_reported_as_shortfall_once(copy):
    site = SiteResources(copy)
    tight = {
        "feeder": site.settings.feeder.model_copy(update={"min_voltage_pu": 0.99}),
        "events": site.settings.events.model_copy(update={"calls_per_day": 0}),
    }
    run_assets(site, LAST, "calls", "breaches", **tight)
    rows = live(site, f"FROM event_targets WHERE day = '{LAST}' AND source = 'breach'")
    broken = live(site, f"FROM breaches WHERE day = '{LAST}' AND kind = 'undervoltage' AND excess > 0.001")
    unserved = rows.filter(called_kw=0)
    assert unserved.height and (unserved["shortfall_kw"] == unserved["target_kw"]).all()
    assert set(broken["interval_start"]) <= set(rows.filter(pl.col("shortfall_kw") > 0)["interval_start"])

    context = context_at(site, LAST, site.calendar.at(LAST, time(12)))
    context = replace(context, settings=context.settings.model_copy(update=tight))
    store(context, tables := redispatch(context).tables)
    later = tables["event_targets"].filter(source="breach")
    assert later.height > rows.height
    assert later["shortfall_kw"].sum() == pytest.approx(rows["shortfall_kw"].sum(), rel=0.05)
    assert redispatch(context).tables == {}


def test_low_observed_delivery_adds_more_calls_than_high(copy):
    site, moment = SiteResources(copy), copy.settings.calendar.at(LAST, time(12))
    called_kw = []
    with site.warehouse.transaction() as transaction:
        transaction.connection.execute(
            f"""INSERT INTO history.calls BY NAME SELECT day, 'early' AS event_id, 1 AS round, meter_id,
                    TIMESTAMPTZ '{LAST} 05:00Z' AS interval_start, 9 AS requested_kw, 0 AS revision, known_at
                FROM trust_rates WHERE day = '{LAST}';
                DELETE FROM history.calls WHERE day = '{LAST}' AND event_id <> 'early';
                UPDATE history.event_targets SET target_kw = 5;
                UPDATE history.readings SET known_at = interval_start + INTERVAL 1 HOUR
                WHERE day = '{LAST}'"""
        )
    for change in ("import_kwh", "0"):
        with site.warehouse.transaction() as transaction:
            transaction.connection.execute(
                f"""UPDATE history.readings SET import_kwh = {change} WHERE interval_start = '{LAST} 05:00Z'
                    AND meter_id IN (SELECT meter_id FROM trust_rates)"""
            )
        targets = redispatch(context_at(site, LAST, moment)).tables["event_targets"]
        called_kw.append(targets.filter(source="offer")["called_kw"].sum())
    assert called_kw[0] > called_kw[1]
