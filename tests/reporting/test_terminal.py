import re

import pytest

from flexday.pipeline.context import SiteResources
from flexday.reporting.summaries import summarise_plan, summarise_settlement
from flexday.reporting.terminal import plan_lines, settlement_lines
from tests.sites import LAST


@pytest.fixture
def site(copy):
    site = SiteResources(copy)
    with site.warehouse.in_use():
        yield site


def altered(site, statement):
    with site.warehouse.transaction() as transaction:
        transaction.connection.execute(statement)
    return site.context(LAST).reading()


def plan_text(site, statement):
    with altered(site, statement) as view:
        return " ".join(plan_lines(summarise_plan(view), site.settings))


def settlement_text(site, statement):
    with altered(site, statement) as view:
        return " ".join(settlement_lines(summarise_settlement(view), site.settings))


def test_plan_reports_pay_for_calls_outside_the_schedule(site):
    assert "leaves out" not in plan_text(site, "DELETE FROM history.event_targets")
    lines = plan_text(
        site,
        f"""INSERT INTO history.event_targets BY NAME
            SELECT DATE '{LAST}' AS day, source AS event_id, source, '' AS feeder, '' AS node,
                   interval_start::TIMESTAMPTZ AS interval_start, 900 AS target_kw, 100 AS called_kw,
                   0 AS local_kw, 800 AS shortfall_kw, TIMESTAMPTZ '2025-01-30' AS known_at, 0 AS revision
            FROM (VALUES ('breach', '{LAST} 11:00Z'), ('operator', '{LAST} 01:00Z'),
                         ('offer', '{LAST} 17:00Z')) AS events(source, interval_start)""",
    )
    # 100 kWh each at the best peak pay of 272.4 and the best valley pay of 181.5.
    assert "leaves out 200 kWh" in lines and "45.39 EUR" in lines


def test_settlement_reports_baseline_error_or_says_it_is_unknown(site):
    measured = "UPDATE history.deliveries SET baseline_kwh = 100, delivered_kwh = 1, placebo_error = 0.1"
    lines = settlement_text(site, measured)
    calls = int(re.search(r"(\d+) kWh delivered", lines)[1])
    assert f"miss by {10 * calls:,} kWh on average" in lines and "unknown" not in lines
    lines = settlement_text(site, "UPDATE history.deliveries SET placebo_error = NULL")
    assert "unknown" in lines and "miss by" not in lines
