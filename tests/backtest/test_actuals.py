import numpy as np
import pytest

from flexday.assets.catalogue import GRAPH
from flexday.backtest.actuals import read_actuals
from flexday.calendar import DAY, HOUR
from flexday.pipeline.materialize import materialize
from tests.backtest.cases import ON, store, store_readings, two_meter_site


@pytest.fixture
def site(tmp_path):
    with two_meter_site(tmp_path) as site:
        yield site


def test_gaps_are_filled_and_live_response_is_removed_only_when_simulating(site):
    day, flat, eve = site.calendar.day(ON), site.settings.tariff.flat_per_mwh, ON - DAY
    price_ratio = np.ones(25)
    price_ratio[[10, 20]] = 0.5, 1.5
    store_readings(site, "b", eve, 60, 5.0, hours=24)
    store_readings(site, "b", ON, 60, 4.0, hours=23)
    store_readings(site, "a", ON, 60, 10.0)
    for on in (eve, ON):
        materialize(site, GRAPH, GRAPH.daily["profiles"], on)
    priced = {"day": ON, "class_id": 1, "feeder": ""}
    store(site, "roster", meter_id=["a"], programme="price", **priced)
    store(site, "tariffs", interval_start=day.starts, price_per_mwh=flat * price_ratio, **priced)
    store(site, "elasticities", day=[ON], class_id=1, elasticity=0.1, verdict="responds")
    store(site, "calls", day=[ON], meter_id="b", interval_start=day.start + 5 * HOUR, requested_kw=2.0)
    days = [ON - back * DAY for back in range(4)]
    store(site, "deliveries", day=days, requested_kwh=10.0, delivered_kwh=[5.1, 4.9, 5.0, 5.0])

    metered, simulated = (read_actuals(site, ON, response).day_of(ON) for response in (None, 0.5))
    assert metered.usual_kw.tolist() == [[10] * 25, [4] * 23 + [5] * 2] and metered.filled_kwh == 10
    assert simulated.usual_kw[0, [9, 10, 20]] == pytest.approx([10, 10 / 1.05, 10 / 0.95], abs=0.03)
    assert simulated.usual_kw[1, 4:7].tolist() == [4, 5, 4]
