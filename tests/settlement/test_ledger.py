from datetime import date
from decimal import Decimal

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flexday.settlement import ledger
from flexday.settlement.ledger import lines_to_book


@given(st.lists(st.lists(st.integers(-3, 3), min_size=2, max_size=2), min_size=1, max_size=5))
def test_ledger_sums_to_amount_owed_and_is_idempotent(rounds):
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


def test_penalty_applies_to_shortfall_and_pay_stays_non_negative():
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
def test_settlement_is_idempotent_and_correction_adds_one_adjustment(month, penalty_per_mwh, change_wh):
    books = settled(month, penalty_per_mwh)
    assert min(totals(books)) >= 0
    assert settled(month, penalty_per_mwh, books).equals(books)

    month[-1][1] += change_wh
    corrected = settled(month, penalty_per_mwh, books)
    assert corrected.head(books.height).equals(books)
    assert corrected.filter(kind="adjustment")["delivered_kwh"].to_list() == pytest.approx([change_wh / 1000])
    assert totals(corrected) == totals(settled(month, penalty_per_mwh))


def test_final_pay_is_capped_at_net_delivery_times_highest_price():
    rows = pl.DataFrame({"reference": [*"xy"], "delivered_kwh": [10.0, -9.9], "pay_per_mwh": [272.4, 249.7]})
    accrued = ledger.accruals(rows.with_columns(meter_id=pl.lit("a"), requested_kwh=5.0), 0)
    assert (accrued["amount"].sum(), ledger.final_pay(accrued)["final"].item()) == (
        Decimal("0.25"),
        Decimal("0.03"),
    )


def test_pending_reading_holds_monthly_pay():
    good, bad, withheld = [9000, 9000, 0], [0, -8000, 0], [0, np.nan, 0]
    honest, held = settled([bad, good], 0), settled([withheld, good], 0)
    assert totals(held)[1] == 0 < totals(honest)[1]
    assert totals(settled([bad, good], 0, held)) == totals(honest)
    withdrawn = settled([withheld], 0, honest)
    assert totals(withdrawn) == totals(held)
