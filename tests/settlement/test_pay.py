from datetime import date
from decimal import Decimal

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flexday.settings.events import Pay
from flexday.settlement import ledger
from flexday.settlement.ledger import lines_to_book
from flexday.settlement.pay import pay_per_mwh, period_pay, to_cents


def test_the_published_pay_table():
    price = pay_per_mwh(np.array([1, 3, 5]), np.array([11, 15, 23, 10]), 1.0, Pay())
    assert price[:, :3] == pytest.approx(
        np.array([[181.5, 168.6, 156.1], [226.95, 175.05, 168.8], [272.4, 181.5, 181.5]])
    )
    assert price[2, 3] == pytest.approx((181.5 + 272.4) / 2)


def test_the_single_scheme_pays_everyone_the_time_of_use_price():
    price = pay_per_mwh(np.array([1, 5]), np.array([20, 15, 3]), 1.0, Pay(scheme="single"))
    assert price == pytest.approx(np.array([[272.4, 168.6, 156.1]] * 2))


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


def test_a_penalty_is_for_the_shortfall_alone_and_leaves_nobody_owing():
    rows = pl.DataFrame(
        {"meter_id": [*"abc"], "requested_kwh": 10.0, "delivered_kwh": [12.0, 6, -3], "pay_per_mwh": 200.0}
    )
    accrued = ledger.accruals(rows.with_columns(reference=pl.lit("e")), penalty_per_mwh=100)
    assert accrued["penalty"].cast(float).to_list() == [0, 0.4, 1]
    assert accrued["amount"].cast(float).to_list() == [2.4, 0.8, -1.6]
    # The group's 15 kWh are five sixths of the positive 18; pay is rounded down.
    assert ledger.final_pay(accrued)["final"].cast(float).to_list() == pytest.approx([2, 0.6, 0], abs=0.0101)


def settled(deliveries_wh, penalty_per_mwh, books=None):
    """The books after these [day][customer] deliveries at the end of January are settled in turn."""
    for back, wh in reversed(list(enumerate(deliveries_wh))):
        day = date(2025, 1, 31 - back)
        rows = pl.DataFrame(
            {"day": day, "meter_id": [*"abc"], "reference": str(day), "delivered_kwh": np.array(wh) / 1000}
        )
        rows = rows.with_columns(requested_kwh=5.0, pay_per_mwh=pl.Series([156.1, 226.95, 272.4]))
        owed = ledger.accruals(rows.drop_nans(), penalty_per_mwh)
        books = owed.clear().with_columns(line=0, kind=pl.lit("")) if books is None else books
        lines = ledger.call_lines(
            owed,
            books,
            rows.filter(pl.col("delivered_kwh").is_nan()).select(ledger.KEY),
            max(day, books["day"].max() or day),
        )
        books = pl.concat([books, lines], how="diagonal_relaxed")
    return books


def totals(books):
    return books.group_by("meter_id").agg(pl.sum("amount")).sort("meter_id")["amount"].to_list()


MONTHS = st.lists(st.lists(st.integers(-9000, 9000), min_size=3, max_size=3), min_size=1, max_size=2)


@settings(max_examples=20)
@given(MONTHS, st.sampled_from([0, 80]), st.integers(1, 9000))
def test_settling_twice_changes_nothing_and_a_correction_is_one_adjustment(month, penalty_per_mwh, change_wh):
    books = settled(month, penalty_per_mwh)
    assert min(totals(books)) >= 0
    assert settled(month, penalty_per_mwh, books).equals(books)

    month[-1][1] += change_wh
    corrected = settled(month, penalty_per_mwh, books)
    assert corrected.head(books.height).equals(books)
    assert corrected.filter(kind="adjustment")["delivered_kwh"].to_list() == pytest.approx([change_wh / 1000])
    assert totals(corrected) == totals(settled(month, penalty_per_mwh))


def test_noise_earns_nothing_from_good_results_being_priced_higher():
    rows = pl.DataFrame({"reference": [*"xy"], "delivered_kwh": [10.0, -9.9], "pay_per_mwh": [272.4, 249.7]})
    accrued = ledger.accruals(rows.with_columns(meter_id=pl.lit("a"), requested_kwh=5.0), 0)
    assert (accrued["amount"].sum(), ledger.final_pay(accrued)["final"].item()) == (
        Decimal("0.25"),
        Decimal("0.03"),
    )


def test_keeping_back_a_bad_reading_holds_the_months_pay_until_it_comes():
    good, bad, withheld = [9000, 9000, 0], [0, -8000, 0], [0, np.nan, 0]
    honest, held = settled([bad, good], 0), settled([withheld, good], 0)
    assert totals(held)[1] == 0 < totals(honest)[1]
    assert totals(settled([bad, good], 0, held)) == totals(honest)
    withdrawn = settled([withheld], 0, honest)
    assert totals(withdrawn) == totals(held)
