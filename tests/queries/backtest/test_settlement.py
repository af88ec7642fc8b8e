from datetime import date

import pytest

from flexday.pipeline.context import SiteResources
from flexday.queries.backtest.settlement import read_replay_settlement
from flexday.workspace import Workspace
from tests.backtest.cases import store
from tests.sites import SETTINGS


def test_pay_is_netted_by_month_and_spread_by_request(tmp_path):
    site = SiteResources(Workspace.create(tmp_path, SETTINGS))
    days = [date(2025, 1, 29), date(2025, 1, 30), date(2025, 1, 31), date(2025, 2, 1)]
    calls = {"day": days, "meter_id": ["a", "a", "b", "b"], "delivered_kwh": [999.0, 100, -40, 10]}
    with site.warehouse.in_use():
        store(site, "publications", day=days)
        store(site, "deliveries", **calls, requested_kwh=[10.0, 30, 10, 10])
        store(
            site,
            "remuneration",
            **calls,
            kind="delivery",
            amount=[199.8, 20, -8, 2],
            pay_per_mwh=200.0,
            penalty=0,
        )
        store(site, "remuneration", day=days[2:3], reference="capacity", kind="capacity", amount=5)
        store(site, "remuneration", day=days[2:3], reference="2025-01", kind="netting", amount=-77)
        with site.warehouse.as_of() as view:
            settled = read_replay_settlement(view, days[1])
    assert settled["pay"].to_list() == pytest.approx([0.75 * 12, 0.25 * 12 + 5, 2])
