import re
from datetime import UTC
from decimal import Decimal

import polars as pl
import pytest

from flexday.calendar import DAY
from flexday.pipeline.context import SiteResources
from flexday.publish.statements import as_html
from flexday.reporting.statement import statement_of
from tests.assets.settlement.settling import first_call, sent, settle
from tests.sites import LAST, flexday, outbox, readings, send, sql


def test_statements_match_the_ledgers_to_the_cent(finished):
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
def test_late_correction_gives_one_adjustment_and_one_new_version(copy, finished):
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


def test_statement_page_shows_total_and_escapes_text(finished):
    rows = statement_of(SiteResources(finished), first_call(finished)[1], LAST)
    page = as_html(
        rows.with_columns(meter_id=pl.lit("<b>x</b>"), reference=pl.lit("<script>")), finished.settings
    )
    assert "&lt;b&gt;x&lt;/b&gt;" in page and "<script>" not in page
    assert re.search(rf"We owe you</th><td>{rows['total'][0]}<", page)
