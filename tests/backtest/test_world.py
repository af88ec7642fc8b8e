"""The readings that a replay is given and the orders that it is judged by, on a warehouse of two meters."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from flexday.assets.catalogue import GRAPH
from flexday.backtest.actuals import read_actuals
from flexday.backtest.decisions import read_decisions
from flexday.backtest.scratch import move_readings
from flexday.calendar import DAY, HOUR
from flexday.pipeline.context import SiteResources
from flexday.pipeline.materialize import materialize
from flexday.queries.timeseries import read_metered
from flexday.workspace import Workspace
from tests.backtest.cases import store
from tests.sites import SETTINGS

ON = date(2025, 10, 26)
"""It has 25 hours."""
METERS = pl.Series("meter_id", ["a", "b"])


def read(site, meter_id, on, minutes, kw, hours=25, late=timedelta(0)):
    day, count = site.calendar.day(on), hours * 60 // minutes
    starts = [day.start + index * timedelta(minutes=minutes) for index in range(count)]
    values = {"import_kwh": kw * minutes / 60, "export_kwh": 0.0, "quality": "measured"}
    times = {"day": on, "interval_start": starts, "interval_minutes": minutes}
    store(site, "readings", day.end + late, meter_id=meter_id, **times, **values)


@pytest.fixture
def site(tmp_path):
    site = SiteResources(Workspace.create(tmp_path, SETTINGS))
    with site.warehouse.in_use():
        store(site, "customers", meter_id=METERS, programme=["price", "event"])
        yield site


def test_an_answer_moves_readings_of_any_length_and_their_corrections(site):
    day = site.calendar.day(ON)
    read(site, "a", ON, 15, 2.0)
    read(site, "a", ON, 15, 3.0, late=9 * DAY)
    read(site, "b", ON, 300, 1.0)
    moved_kw = np.zeros((2, 25))
    moved_kw[0, [0, 24]], moved_kw[1, 7] = (1, -5), 10
    move_readings(site, day, METERS, moved_kw)
    for moment, a_kw in ((day.end, 2), (day.end + 9 * DAY, 3)):
        with site.warehouse.as_of(moment) as view:
            load_kw = read_metered(view, day).load_kw
        assert load_kw[0] == pytest.approx(a_kw + moved_kw[0])
        assert load_kw[1] == pytest.approx(np.repeat([1, 3, 1, 1, 1], 5))


def test_gaps_are_filled_and_a_measured_answer_is_taken_out_only_under_a_simulated_one(site):
    day, flat, eve = site.calendar.day(ON), site.settings.tariff.flat_per_mwh, ON - DAY
    price_ratio = np.ones(25)
    price_ratio[[10, 20]] = 0.5, 1.5
    read(site, "b", eve, 60, 5.0, hours=24)
    read(site, "b", ON, 60, 4.0, hours=23)
    read(site, "a", ON, 60, 10.0)
    for on in (eve, ON):
        materialize(site, GRAPH, GRAPH.daily["profiles"], on)
    priced = {"day": ON, "class_id": 1, "feeder": ""}
    store(site, "roster", meter_id=["a"], programme="price", **priced)
    store(site, "tariffs", interval_start=day.starts, price_per_mwh=flat * price_ratio, **priced)
    store(site, "elasticities", day=[ON], class_id=1, elasticity=0.1, verdict="responds")
    store(site, "calls", day=[ON], meter_id="b", interval_start=day.start + 5 * HOUR, requested_kw=2.0)
    days = [ON - back * DAY for back in range(4)]
    store(site, "deliveries", day=days, requested_kwh=10.0, delivered_kwh=[5.1, 4.9, 5.0, 5.0])

    metered, simulated = (read_actuals(site, ON, response).outturn(ON) for response in (None, 0.5))
    assert metered.usual_kw.tolist() == [[10] * 25, [4] * 23 + [5] * 2] and metered.filled_kwh == 10
    assert simulated.usual_kw[0, [9, 10, 20]] == pytest.approx([10, 10 / 1.05, 10 / 0.95], abs=0.03)
    assert simulated.usual_kw[1, 4:7].tolist() == [4, 5, 4]


def test_orders_add_up_for_the_sites_own_devices_and_leave_out_what_the_plan_expected(site):
    day = site.calendar.day(ON)
    now = {"day": ON, "interval_start": day.start}
    store(site, "devices", device_id=["chp", "pack"], meter_id=["", "b"])
    planned = {"resource": ["chp", "market", "site"], "kind": ["generation", "position", "load"]}
    store(site, "day_ahead_schedule", **planned, **now, power_kw=[20.0, 80, -100])
    store(site, "device_dispatch", device_id=["chp", "pack"], **now, power_kw=[5.0, 3])
    store(site, "roster", meter_id=METERS, programme=["price", "event"], day=ON, class_id=1, feeder="")
    store(site, "tariffs", class_id=[1], feeder="", **now, price_per_mwh=99.5)
    with site.warehouse.as_of() as view:
        orders = read_decisions(view, day, METERS, pl.Series("plant_id", ["pv"]), 180)
    assert (orders.device_kw.tolist(), orders.position_kw.tolist()) == ([[25] + [0] * 24], [80] + [0] * 24)
    assert orders.told.price_per_mwh[:, 0].tolist() == [99.5, 180] and np.isinf(orders.limit_kw).all()
