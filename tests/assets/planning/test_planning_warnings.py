import pytest

from flexday.assets.planning.elasticities import RESPONSE_AS_PLANNED
from flexday.assets.planning.load_forecast import FORECAST_PLAUSIBLE
from flexday.pipeline.context import SiteResources
from tests.sites import LAST, TOWN


@pytest.fixture
def site(copy):
    site = SiteResources(copy)
    with site.warehouse.in_use():
        yield site


def faults(site, check, statement):
    with site.warehouse.transaction() as transaction:
        transaction.connection.execute(statement)
        return check.faults(site.context(LAST).view_in(transaction))


def test_elasticity_warning_needs_a_setting_clearly_above_a_measured_zero(site):
    def warned(elasticity, verdict, planned):
        values = f"elasticity = {elasticity}, verdict = '{verdict}', planned_elasticity = {planned}"
        return faults(
            site, RESPONSE_AS_PLANNED, f"UPDATE history.elasticities SET standard_error = 0.01, {values}"
        )

    (message,) = warned(0.002, "no_response", 0.3)
    assert "elasticity of 0.3," in message and "estimate 0.00" in message and '"auto"' in message
    assert not warned(0.002, "unclear", 0.3) and not warned(0.002, "no_response", 0.02)
    assert not warned(-0.1, "no_response", 0.005), "That is what auto plans with."


def test_implausible_meter_warning_gives_its_share_of_the_forecast(site):
    meter_id = TOWN.customers["meter_id"][0]
    (message,) = faults(
        site,
        FORECAST_PLAUSIBLE,
        f"""UPDATE history.roster SET class_model = 'implausible' WHERE meter_id = '{meter_id}';
            UPDATE history.load_forecast SET load_kw = if(meter_id = '{meter_id}', 59, 4)""",
    )
    assert f"Meter {meter_id} " in message and "59 kW" in message and "20% of" in message
