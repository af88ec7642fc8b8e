"""Statements, corrections, pending pay and explanations, on the finished site."""

import json
import re
from datetime import UTC
from decimal import Decimal

import polars as pl
import pytest

from flexday.assets.catalogue import GRAPH
from flexday.calendar import DAY
from flexday.pipeline.context import SiteResources
from flexday.pipeline.materialize import materialize, write
from flexday.publish.statements import as_html
from flexday.reporting.statement import statement_of
from tests.sites import (
    FIRST,
    FIRST_PLAN,
    LAST,
    TOWN,
    flexday,
    live,
    outbox,
    readings,
    run_steps,
    send,
    sql,
    task_of,
)

MONEY = dict.fromkeys(("net", "penalty", "total", "due"), pl.Decimal(18, 2))


def sent(workspace, name):
    return pl.read_csv(workspace.outbox / "statements" / "2025-01" / name, schema_overrides=MONEY)


def settle(workspace, *days):
    """Ingest, and settle these days without Dagster."""
    flexday("ingest", "-w", workspace.root)
    site = SiteResources(workspace)
    with site.warehouse.in_use():
        for day in days:
            for step in GRAPH.stages["settle"]:
                materialize(site, GRAPH, step, day)
    site.warehouse.refresh_snapshot()


def first_call(workspace):
    return sql(workspace, "SELECT day, meter_id, interval_start FROM calls ORDER BY ALL LIMIT 1").row(0)


def test_statements_add_up_to_the_cent_and_to_the_books(finished):
    lines, totals = sent(finished, "lines.csv"), sent(finished, "totals.csv")
    books = sql(
        finished,
        """SELECT meter_id, sum(amount) FROM (SELECT meter_id, amount FROM remuneration
           UNION ALL SELECT meter_id, -amount FROM bills) GROUP BY ALL ORDER BY ALL""",
    )
    assert totals["meter_id", "total"].rows() == books.rows()
    assert lines.group_by("meter_id").agg(pl.sum("net")).sort("meter_id").rows() == books.rows()
    calls = lines.filter(kind="delivery")
    assert calls.height == sql(finished, "FROM deliveries").height > 0
    for line in calls.to_dicts():
        assert line["baseline_kwh"] - line["metered_kwh"] == pytest.approx(line["delivered_kwh"], abs=0.0011)
        by_hand = Decimal(str(line["delivered_kwh"])) * Decimal(str(line["pay_per_mwh"])) / 1000
        assert round(by_hand, 2) - line["penalty"] == line["net"]


@pytest.mark.slow
def test_a_correction_20_days_later_gives_one_adjustment_and_one_new_version(copy, finished):
    day, meter_id, start = first_call(copy)
    wrong = readings(copy, day).filter(meter_id=meter_id, timestamp=start.astimezone(UTC))
    issued_at = copy.settings.calendar.at(day + 20 * DAY)
    send(copy, "meters", "correction", wrong.with_columns(pl.col("kwh") - 1, issued_at=issued_at))
    settle(copy, *(day + ahead * DAY for ahead in range((LAST - day).days + 1)))

    adjusted = sql(copy, "SELECT meter_id, delivered_kwh FROM remuneration WHERE kind = 'adjustment'")
    assert adjusted.rows() == [(meter_id, 1)]
    before, after = outbox(finished), outbox(copy)
    assert before.items() < after.items() and all(".v002." in name for name in after.keys() - before.keys())
    change = [sql(each, "SELECT sum(amount) FROM remuneration").item() for each in (copy, finished)]
    assert sent(copy, "totals.v002.csv")["due"].sum() == change[0] - change[1]
    assert "Line 2, adjustment: 1.000 kWh" in flexday("explain", meter_id, day, "-w", copy.root).out

    books = sql(copy, "FROM remuneration ORDER BY ALL")
    settle(copy, day)
    assert sql(copy, "FROM remuneration ORDER BY ALL").equals(books) and outbox(copy) == after


@pytest.mark.slow
def test_a_correction_that_is_there_before_the_first_settlement_is_booked_too(copy):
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
def test_missing_readings_hold_pay_as_pending_until_they_arrive(copy):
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
            for step in ("profiles", "deliveries", "trust", "capacity_checks", "remuneration"):
                materialize(site, GRAPH, GRAPH.daily[step], day)
        (line,) = json.loads(
            flexday("statement", meter_id, "2025-02", "--format", "json", "-w", copy.root).out
        )
        assert (line["status"], line["version"], line["net"] is None) == (status, 0, status == "pending")
        assert ("Pending, not zero" in flexday("explain", meter_id, day, "-w", copy.root).out) == (
            name == "most"
        )


def test_limits_and_fees_are_booked_outside_the_netting(copy):
    site, meter_id = SiteResources(copy), TOWN.customers.filter(programme="capacity")["meter_id"][0]
    netted = live(site, "FROM remuneration WHERE kind = 'netting' ORDER BY ALL")
    for amount in ("1.50", "1.10"):
        owed = {"kept": True, "delivered_kwh": 3.0, "amount": Decimal(amount), "fee": Decimal("0.25")}
        with site.warehouse.transaction() as transaction:
            rows = pl.DataFrame([{"meter_id": meter_id, **owed}])
            write(transaction, task_of(site, "settle", LAST), {"capacity_results": rows})
        run_steps(site, LAST, "remuneration")
    lines = live(site, f"FROM remuneration WHERE meter_id = '{meter_id}' AND day = '{LAST}' ORDER BY ALL")
    assert lines["kind", "amount"].rows()[-2:] == [
        ("adjustment", Decimal("-0.40")),
        ("capacity_fee", Decimal("-0.25")),
    ]
    assert lines["amount"].sum() == Decimal("0.85")
    assert live(site, "FROM remuneration WHERE kind = 'netting' ORDER BY ALL").equals(netted)


def test_pay_for_a_limit_is_taken_back_while_its_reading_is_an_estimate(copy):
    site, meter_id = SiteResources(copy), TOWN.customers.filter(programme="capacity")["meter_id"][0]
    context = task_of(site, "settle", LAST)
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
        run_steps(site, LAST, "capacity_checks", "remuneration", "statements")
        stated += statement_of(site, meter_id, LAST).filter(dated=LAST)["net"].to_list()
    booked = live(site, f"FROM remuneration WHERE meter_id = '{meter_id}' AND day = '{LAST}' ORDER BY line")
    assert booked["amount"].cum_sum()[-3:].to_list() == [1, 0, 1] and stated == [1, None, 1]


def test_a_meters_fault_code_is_neither_billed_nor_taken_for_an_error_of_the_forecast(copy):
    site, meter_id = SiteResources(copy), TOWN.customers.filter(programme="price")["meter_id"][0]
    books = live(site, "FROM bills ORDER BY ALL")
    fault = readings(copy, LAST).filter(meter_id=meter_id).head(1).with_columns(kwh=4294967.295)
    send(copy, "meters", "fault", fault)
    flexday("ingest", "-w", copy.root)
    run_steps(site, LAST, "profiles", "bills", "forecast_errors")
    assert live(site, "FROM bills ORDER BY ALL").equals(books)
    assert live(site, "SELECT max(list_max(load_kw)) FROM site_errors").item() < 1000
    assert live(site, "SELECT meter_id, status FROM profiles WHERE status <> 'usable'").rows() == [
        (meter_id, "incomplete")
    ]


def test_a_page_shows_its_total_and_keeps_text_as_text(finished):
    rows = statement_of(SiteResources(finished), first_call(finished)[1], LAST)
    page = as_html(
        rows.with_columns(meter_id=pl.lit("<b>x</b>"), reference=pl.lit("<script>")), finished.settings
    )
    assert "&lt;b&gt;x&lt;/b&gt;" in page and "<script>" not in page
    assert re.search(rf"We owe you</th><td>{rows['total'][0]}<", page)


def test_the_scheme_in_force_compares_at_what_was_booked(finished):
    compared = json.loads(flexday("pay-schemes", "2025-01", "--format", "json", "-w", finished.root).out)
    booked = sql(finished, "SELECT sum(amount) FROM remuneration WHERE reference NOT LIKE 'capacity%'").item()
    assert [row["scheme"] for row in compared] == ["trust", "single", "clustering", "classification"]
    assert compared[0]["cost"] == float(booked)


@pytest.mark.parametrize(
    ("programme", "said"),
    [("price", "at the flat price"), ("event", "Trust "), ("capacity", "Limit "), ("none", "control")],
)
def test_every_programme_is_explained(finished, programme, said):
    meter_id = TOWN.customers.filter(programme=programme)["meter_id"][0]
    explained = flexday("explain", meter_id, FIRST_PLAN, "-w", finished.root).out
    assert said in explained and "usual_kw" in explained and "23:00" in explained
    assert "No plan covers" in flexday("explain", meter_id, FIRST, "-w", finished.root).out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("explain", "sim-001", LAST), "There is no meter 'sim-001'; did you mean"),
        (("explain", "sim-0001", "31.1."), "takes a day like 2025-01-31, not '31.1.'"),
        (("statement", "sim-0001", "January"), "is not a month"),
        (("statement", "' OR 1=1 --", "2025-01"), "has no call, limit or bill"),
        (("pay-schemes", "2024-01"), "No call of 2024-01"),
    ],
)
def test_a_wrong_argument_is_named(finished, arguments, message):
    assert message in flexday(*arguments, "-w", finished.root, expect=2).err
