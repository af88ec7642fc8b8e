import numpy as np
import polars as pl
import pytest

from flexday.queries.decisions import read_decisions
from tests.backtest.cases import METERS, ON, store, two_meter_site


@pytest.fixture
def site(tmp_path):
    with two_meter_site(tmp_path) as site:
        yield site


def test_decisions_sum_site_devices_and_ignore_forecasts(site):
    day = site.calendar.day(ON)
    now = {"day": ON, "interval_start": day.start}
    store(site, "devices", device_id=["chp", "pack"], meter_id=["", "b"])
    planned = {"resource": ["chp", "market", "site"], "kind": ["generation", "position", "load"]}
    store(site, "day_ahead_schedule", **planned, **now, power_kw=[20.0, 80, -100])
    store(site, "device_dispatch", device_id=["chp", "pack"], **now, power_kw=[5.0, 3])
    store(site, "roster", meter_id=METERS, programme=["price", "event"], day=ON, class_id=1, feeder="")
    store(site, "tariffs", class_id=[1], feeder="", **now, price_per_mwh=99.5)
    with site.warehouse.as_of() as view:
        decisions = read_decisions(view, day, METERS, pl.Series("plant_id", ["pv"]), 180)
    assert (decisions.device_kw.tolist(), decisions.position_kw.tolist()) == (
        [[25] + [0] * 24],
        [80] + [0] * 24,
    )
    assert (
        decisions.instructions.price_per_mwh[:, 0].tolist() == [99.5, 180]
        and np.isinf(decisions.limit_kw).all()
    )
