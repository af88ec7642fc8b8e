from datetime import time

import pytest

from flexday.calendar import DAY
from flexday.flows.mpc import mpc_step
from flexday.pipeline.context import SiteResources
from tests.flows.readings import send_heavy_morning
from tests.sites import LAST, sql


def test_fresh_readings_raise_forecast_and_preserve_past_shift(copy):
    site, day = SiteResources(copy), LAST + DAY
    noon = site.calendar.at(day, time(12))
    send_heavy_morning(copy, day, noon)
    query = f"""SELECT sum(load_kw - shift_kw) AS usual, sum(shift_kw) AS shift FROM planned_load
                WHERE day = '{day}' GROUP BY interval_start ORDER BY interval_start"""
    before = sql(copy, query)
    assert mpc_step(site, noon).reading_age_hours == 0
    site.warehouse.refresh_snapshot()
    after = sql(copy, query)
    assert after["usual"][13] > 1.5 * before["usual"][13]
    assert after[:13].to_numpy() == pytest.approx(before[:13].to_numpy(), abs=1e-6)
