import json
from decimal import Decimal

import polars as pl
import pytest

from flexday.assets.catalogue import GRAPH
from flexday.calendar import DAY
from flexday.pipeline.context import SiteResources
from flexday.pipeline.materialize import materialize, write
from flexday.reporting.statement import statement_of
from tests.assets.settlement.settling import settle
from tests.sites import LAST, TOWN, context_of, flexday, live, readings, run_assets, send, sql


def test_month_closes_with_no_negative_total(finished):
    totals = sql(finished, "SELECT sum(amount), min(amount) FROM remuneration GROUP BY meter_id")
    assert totals[:, 1].min() < 0
    assert totals[:, 0].min() == Decimal(0)


@pytest.mark.slow
def test_correction_before_first_settlement_is_booked(copy):
    site = SiteResources(copy)
    meter_id, start = live(
        site, f"SELECT meter_id, interval_start FROM calls WHERE day = '{LAST}' ORDER BY ALL"
    ).row(0)
    with site.warehouse.transaction() as transaction:
        transaction.connection.execute(
            f"""DELETE FROM history.remuneration WHERE day = '{LAST}';
                DELETE FROM partitions WHERE day = '{LAST}'
                    AND asset IN ('deliveries', 'trust', 'remuneration')"""
        )
    wrong = readings(copy, LAST).filter(meter_id=meter_id, timestamp=start)
    send(
        copy,
        "meters",
        "correction",
        wrong.with_columns(pl.col("kwh") + 1, issued_at=site.calendar.at(LAST + 20 * DAY)),
    )
    settle(copy, LAST)
    assert sql(
        copy, "SELECT sum(delivered_kwh) FROM remuneration WHERE kind = 'adjustment'"
    ).item() == pytest.approx(-1, abs=0.002)


@pytest.mark.slow
def test_pay_is_pending_until_readings_arrive(copy):
    day, site = LAST + DAY, SiteResources(copy)
    with site.warehouse.transaction() as transaction:
        transaction.connection.execute(
            f"""DELETE FROM history.calls WHERE day = '{day}';
                INSERT INTO history.calls BY NAME SELECT day, 'e' AS event_id, 1 AS round, meter_id, known_at,
                    TIMESTAMPTZ '{day} 17:00Z' AS interval_start, 1 AS requested_kw, 0 AS revision
                FROM trust_rates WHERE day = '{day}'"""
        )
    meter_id = TOWN.customers.filter(programme="event")["meter_id"][0]
    for name, own, status in (("most", False, "pending"), ("rest", True, "booked")):
        send(copy, "meters", name, readings(copy, day).filter((pl.col("meter_id") == meter_id) == own))
        flexday("ingest", "-w", copy.root)
        with site.warehouse.in_use():
            for asset in ("profiles", "deliveries", "trust", "capacity_checks", "remuneration"):
                materialize(site, GRAPH, GRAPH.daily[asset], day)
        (line,) = json.loads(
            flexday("statement", meter_id, "2025-02", "--format", "json", "-w", copy.root).out
        )
        assert (line["status"], line["version"], line["net"] is None) == (status, 0, status == "pending")
        assert ("Pending, not zero" in flexday("explain", meter_id, day, "-w", copy.root).out) == (
            name == "most"
        )


def test_capacity_pay_and_fees_are_booked_outside_netting(copy):
    site, meter_id = SiteResources(copy), TOWN.customers.filter(programme="capacity")["meter_id"][0]
    netted = live(site, "FROM remuneration WHERE kind = 'netting' ORDER BY ALL")
    for amount in ("1.50", "1.10"):
        owed = {"kept": True, "delivered_kwh": 3.0, "amount": Decimal(amount), "fee": Decimal("0.25")}
        with site.warehouse.transaction() as transaction:
            rows = pl.DataFrame([{"meter_id": meter_id, **owed}])
            write(transaction, context_of(site, "settle", LAST), {"capacity_results": rows})
        run_assets(site, LAST, "remuneration")
    lines = live(site, f"FROM remuneration WHERE meter_id = '{meter_id}' AND day = '{LAST}' ORDER BY ALL")
    assert lines["kind", "amount"].rows()[-2:] == [
        ("adjustment", Decimal("-0.40")),
        ("capacity_fee", Decimal("-0.25")),
    ]
    assert lines["amount"].sum() == Decimal("0.85")
    assert live(site, "FROM remuneration WHERE kind = 'netting' ORDER BY ALL").equals(netted)


def test_capacity_pay_is_reversed_while_reading_is_estimated(copy):
    site, meter_id = SiteResources(copy), TOWN.customers.filter(programme="capacity")["meter_id"][0]
    context = context_of(site, "settle", LAST)
    limit = {
        "interval_start": context.day.start,
        "limit_kw": 1e3,
        "reduction_kw": 4.0,
        "price_per_mwh": 250.0,
    }
    with site.warehouse.transaction() as transaction:
        write(transaction, context, {"capacity_limits": pl.DataFrame([{"meter_id": meter_id, **limit}])})
    stated = []
    for quality in ("measured", "estimated", "measured"):
        with site.warehouse.transaction() as transaction:
            transaction.connection.execute(
                "UPDATE history.readings SET quality = ? WHERE meter_id = ?", [quality, meter_id]
            )
        run_assets(site, LAST, "capacity_checks", "remuneration", "statements")
        stated += statement_of(site, meter_id, LAST).filter(dated=LAST)["net"].to_list()
    booked = live(site, f"FROM remuneration WHERE meter_id = '{meter_id}' AND day = '{LAST}' ORDER BY line")
    assert booked["amount"].cum_sum()[-3:].to_list() == [1, 0, 1] and stated == [1, None, 1]
