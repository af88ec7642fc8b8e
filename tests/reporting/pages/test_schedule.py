import re

import pytest

from flexday.reporting.pages.schedule import KINDS
from flexday.warehouse.tables import TABLES
from tests.sites import LAST, sql


def test_supply_bars_meet_load_and_deliveries_match_remuneration(finished, settled):
    *supplies, load = settled.blocks["The day-ahead schedule"].figure["data"]
    assert sum(each["y"] for each in supplies) == pytest.approx(load["y"], abs=1e-3)
    delivered_kwh, pay = sql(
        finished,
        f"""SELECT sum(delivered_kwh), sum(amount) FROM remuneration
            WHERE day = '{LAST}' AND kind = 'delivery'""",
    ).row(0)
    for chart, name in (("Requested against delivered", "Delivered"), ("Delivery by customer", "Customer")):
        assert settled.y(chart, name).sum() == pytest.approx(delivered_kwh, abs=0.05)
    assert settled.blocks["Events"].rows["Pay, EUR"].sum() == pay


@pytest.mark.parametrize("table", ["day_ahead_schedule", "real_time_dispatch"])
def test_every_kind_of_power_has_a_bar(table):
    (rule,) = (column.rule for column in TABLES[table].columns if column.name == "kind")
    assert set(re.findall(r"'(\w+)'", rule)) - set(KINDS) <= {"load"}
