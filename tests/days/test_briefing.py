"""What the operator is told of figures that rest on something doubtful."""

import re
import shutil

import pytest

from flexday.assets.planning.elasticities import RESPONSE_AS_PLANNED
from flexday.assets.planning.load_forecast import FORECAST_PLAUSIBLE
from flexday.pipeline.context import SiteResources
from flexday.reporting.summary import DaySummary
from flexday.workspace import Workspace
from tests.sites import LAST, TOWN


@pytest.fixture(scope="module")
def site(finished, tmp_path_factory):
    site = SiteResources(
        Workspace.open(shutil.copytree(finished.root, tmp_path_factory.mktemp("told") / "site"))
    )
    with site.warehouse.in_use():
        yield site


def faults(site, check, statement):
    with site.warehouse.transaction() as transaction:
        transaction.connection.execute(statement)
        return check.faults(site.context(LAST).view_in(transaction))


def told(site, part, statement):
    with site.warehouse.transaction() as transaction:
        transaction.connection.execute(statement)
    with site.warehouse.as_of() as view:
        return " ".join(part(DaySummary(site, view, LAST)))


def test_an_elasticity_is_warned_of_only_if_it_is_set_clearly_above_a_measured_none(site):
    def warned(elasticity, verdict, planned):
        values = f"elasticity = {elasticity}, verdict = '{verdict}', planned_elasticity = {planned}"
        return faults(
            site, RESPONSE_AS_PLANNED, f"UPDATE history.elasticities SET standard_error = 0.01, {values}"
        )

    (message,) = warned(0.002, "no_response", 0.3)
    assert "elasticity of 0.3," in message and "estimate 0.00" in message and '"auto"' in message
    assert not warned(0.002, "unclear", 0.3) and not warned(0.002, "no_response", 0.02)
    assert not warned(-0.1, "no_response", 0.005), "That is what auto plans with."


def test_an_implausible_meter_in_the_forecast_is_named_with_its_share(site):
    meter_id = TOWN.customers["meter_id"][0]
    (message,) = faults(
        site,
        FORECAST_PLAUSIBLE,
        f"""UPDATE history.roster SET class_model = 'implausible' WHERE meter_id = '{meter_id}';
            UPDATE history.load_forecast SET load_kw = if(meter_id = '{meter_id}', 59, 4)""",
    )
    assert f"Meter {meter_id} " in message and "59 kW" in message and "20% of" in message


def test_pay_for_calls_that_the_schedule_does_not_know_is_told_beside_its_cost(site):
    assert "leaves out" not in told(site, DaySummary.plan, "DELETE FROM history.event_targets")
    lines = told(
        site,
        DaySummary.plan,
        f"""INSERT INTO history.event_targets BY NAME
            SELECT DATE '{LAST}' AS day, source AS event_id, source, '' AS feeder, '' AS node,
                   interval_start::TIMESTAMPTZ AS interval_start, 900 AS target_kw, 100 AS called_kw,
                   0 AS local_kw, 800 AS shortfall_kw, TIMESTAMPTZ '2025-01-30' AS known_at, 0 AS revision
            FROM (VALUES ('breach', '{LAST} 11:00Z'), ('operator', '{LAST} 01:00Z'),
                         ('offer', '{LAST} 17:00Z')) AS events(source, interval_start)""",
    )
    # 100 kWh each at the best peak pay of 272.4 and the best valley pay of 181.5.
    assert "leaves out 200 kWh" in lines and "45.39 EUR" in lines


def test_the_error_of_a_delivery_is_told_as_a_mean_miss_and_never_as_zero_when_unknown(site):
    measured = "UPDATE history.deliveries SET baseline_kwh = 100, delivered_kwh = 1, placebo_error = 0.1"
    lines = told(site, DaySummary.settlement, measured)
    calls = int(re.search(r"(\d+) kWh delivered", lines)[1])
    assert f"miss by {10 * calls:,} kWh on average" in lines and "unknown" not in lines
    lines = told(site, DaySummary.settlement, "UPDATE history.deliveries SET placebo_error = NULL")
    assert "unknown" in lines and "miss by" not in lines
