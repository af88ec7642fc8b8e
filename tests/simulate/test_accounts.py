import pytest

from flexday.simulate.accounts import WholesalePrices, plant_output
from tests.simulate.cases import array


@pytest.mark.parametrize(("short_kwh", "imbalance", "cost"), [(10, 50, 0), (-10, 50, 0.5), (-10, 900, 0)])
def test_imbalance_never_earns_more_than_the_day_ahead_price(short_kwh, imbalance, cost):
    assert WholesalePrices(array(100), array(imbalance), 0.2).premium(array(short_kwh)) == pytest.approx(cost)


def test_reactive_power_needs_spare_rating_and_enough_sun():
    _, kvar = plant_output(array([6, 80, 80]), array(100), array([100, 100, 60]), array([50, -70, 70]))
    assert kvar.tolist() == [[0, -60, 70]]
