import numpy as np
import pytest

from flexday.backtest.scratch import shift_readings
from flexday.calendar import DAY
from flexday.queries.timeseries import read_metered
from tests.backtest.cases import METERS, ON, store_readings, two_meter_site


@pytest.fixture
def site(tmp_path):
    with two_meter_site(tmp_path) as site:
        yield site


def test_shift_applies_to_readings_of_any_length_and_their_corrections(site):
    day = site.calendar.day(ON)
    store_readings(site, "a", ON, 15, 2.0)
    store_readings(site, "a", ON, 15, 3.0, late=9 * DAY)
    store_readings(site, "b", ON, 300, 1.0)
    moved_kw = np.zeros((2, 25))
    moved_kw[0, [0, 24]], moved_kw[1, 7] = (1, -5), 10
    shift_readings(site, day, METERS, moved_kw)
    for moment, a_kw in ((day.end, 2), (day.end + 9 * DAY, 3)):
        with site.warehouse.as_of(moment) as view:
            load_kw = read_metered(view, day).load_kw
        assert load_kw[0] == pytest.approx(a_kw + moved_kw[0])
        assert load_kw[1] == pytest.approx(np.repeat([1, 3, 1, 1, 1], 5))
