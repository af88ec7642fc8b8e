from decimal import Decimal

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexday.settings.events import Pay, Trust
from flexday.settlement import trust
from flexday.settlement.ledger import lines_to_book
from flexday.settlement.pay import pay_per_mwh, period_pay, to_cents


def test_the_published_pay_table():
    price = pay_per_mwh(np.array([1, 3, 5]), np.array([11, 15, 23, 10]), 1.0, Pay())
    assert price[:, :3] == pytest.approx(
        np.array([[181.5, 168.6, 156.1], [226.95, 175.05, 168.8], [272.4, 181.5, 181.5]])
    )
    assert price[2, 3] == pytest.approx((181.5 + 272.4) / 2)


def test_parts_without_data_drop_out_of_a_rate():
    parts = np.array([[2.0, 2], [4, 4], [3, 3], [5, np.nan]])
    rate, weight = trust.preliminary_rate(*parts, Trust())
    assert (rate.tolist(), weight.tolist()) == ([3.5, 3], [4, 3])
    assert trust.updated_rate(rate, weight, trust.rate_of(np.array([2, -1])), Trust()).tolist() == [3.8, 2.5]
    assert trust.level_of(np.array([1.49, 2.5, 5])).tolist() == [1, 3, 5]


def test_a_record_is_the_last_five_results_on_like_occasions():
    results = pl.DataFrame(
        {"meter_id": [*"aaaaaaa", "b"], "occasion": [*"xxxxxxy", "y"], "result": [5.0, 1, 1, 1, 1, 2, 5, 4]}
    )
    assert trust.records(results, "x").sort("meter_id").rows() == [("a", 1.2, 2), ("b", 4, 4)]


def test_a_noisy_result_moves_the_record_less():
    results = trust.remembered_result(np.ones(3), np.full(3, 5.0), np.ones(3), np.array([0.0, 1, 3]))
    assert results == pytest.approx([5, 3, 1.4])


def test_a_period_pays_no_more_energy_than_the_group_delivered():
    accrued = [Decimal("6.00"), Decimal("2.00"), Decimal("-4.00")]
    assert period_pay(np.array([30.0, 10, -20]), accrued) == [Decimal("3.00"), Decimal("1.00"), 0]


@given(st.lists(st.integers(-5000, 5000), min_size=1))
def test_period_pay_is_never_negative_nor_above_the_groups_net(kwh):
    pay = period_pay(np.array(kwh, float), [to_cents(0.2 * each) for each in kwh])
    assert min(pay) >= 0
    assert 0 <= to_cents(0.2 * max(sum(kwh), 0)) - sum(pay) <= Decimal("0.01") * len(kwh)


@given(st.lists(st.lists(st.integers(-3, 3), min_size=2, max_size=2), min_size=1, max_size=5))
def test_the_books_sum_to_what_is_owed_and_booking_twice_adds_nothing(rounds):
    books = pl.DataFrame(schema={"meter_id": pl.String, "amount": pl.Decimal(18, 2), "line": pl.Int64})
    for cents in rounds:
        owed = pl.DataFrame(
            {"meter_id": ["a", "b"], "amount": [Decimal(each) / 100 for each in cents]},
            books.drop("line").schema,
        )
        books = pl.concat(
            [books, lines_to_book(owed, books, ["meter_id"], ["amount"])], how="vertical_relaxed"
        )
        assert books.group_by("meter_id").agg(pl.sum("amount")).sort("meter_id").rows() == owed.rows()
        assert lines_to_book(owed, books, ["meter_id"], ["amount"]).is_empty()
    assert not books.select("meter_id", "line").is_duplicated().any()
