from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexday.settings.events import Pay
from flexday.settlement.pay import pay_per_mwh, period_pay, to_cents


def test_pay_matches_published_table():
    price = pay_per_mwh(np.array([1, 3, 5]), np.array([11, 15, 23, 10]), 1.0, Pay())
    assert price[:, :3] == pytest.approx(
        np.array([[181.5, 168.6, 156.1], [226.95, 175.05, 168.8], [272.4, 181.5, 181.5]])
    )
    assert price[2, 3] == pytest.approx((181.5 + 272.4) / 2)


def test_single_scheme_pays_time_of_use_price():
    price = pay_per_mwh(np.array([1, 5]), np.array([20, 15, 3]), 1.0, Pay(scheme="single"))
    assert price == pytest.approx(np.array([[272.4, 168.6, 156.1]] * 2))


def test_period_pay_is_scaled_to_group_delivery():
    accrued = [Decimal("6.00"), Decimal("2.00"), Decimal("-4.00")]
    assert period_pay(np.array([30.0, 10, -20]), accrued) == [Decimal("3.00"), Decimal("1.00"), 0]


@given(st.lists(st.integers(-5000, 5000), min_size=1))
def test_period_pay_is_never_negative_nor_above_the_groups_net(kwh):
    pay = period_pay(np.array(kwh, float), [to_cents(0.2 * each) for each in kwh])
    assert min(pay) >= 0
    assert 0 <= to_cents(0.2 * max(sum(kwh), 0)) - sum(pay) <= Decimal("0.01") * len(kwh)
