"""Checking import limits against the meters, and the pay and fees of `capacity` customers."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from flexday.arrays import Flags, Floats
from flexday.calendar import Day
from flexday.reshape import to_grid
from flexday.settlement import ledger

TOLERANCE_KW = 0.01
"""A limit counts as kept within this, since meters round."""


@dataclass(frozen=True)
class LimitCompliance:
    rows: pl.DataFrame
    """The rows of `capacity_results`."""
    limited: Flags
    """[meter, interval] Where a limit applied."""
    kept: Flags
    """[meter, interval]"""
    pending: Flags
    """[meter] Whether a limited interval lacks a measured reading."""


def settle_limits(
    day: Day,
    limits: pl.DataFrame,
    meter_ids: pl.Series,
    load_kw: Floats,
    estimated: Flags,
    fee_per_year: Floats,
) -> LimitCompliance:
    """Pay for each interval in which a limit was kept, and charge a day's share of the [meter] yearly fee.

    `limits` has the rows of `capacity_limits`. `load_kw` and `estimated` are [meter, interval]. A pending
    meter's result and pay are null.
    """
    limit_kw = to_grid(limits, "limit_kw", meter_ids, day)
    reduction_kw, price_per_mwh = (
        to_grid(limits, column, meter_ids, day, missing=0.0) for column in ("reduction_kw", "price_per_mwh")
    )
    limited, kept = reduction_kw > 0, load_kw <= limit_kw + TOLERANCE_KW
    pending = np.asarray((limited & (np.isnan(load_kw) | estimated)).any(axis=1))
    delivered_kwh = reduction_kw * kept * day.interval_hours
    rows = meter_ids.to_frame().with_columns(
        kept=np.asarray((kept | ~limited).all(axis=1)),
        delivered_kwh=delivered_kwh.sum(axis=1).round(6),
        amount=ledger.cents((delivered_kwh * price_per_mwh).sum(axis=1) / 1000),
        fee=ledger.cents(fee_per_year / 365),
    )
    unless_pending = pl.when(pl.Series(~pending)).then(pl.col("kept", "delivered_kwh", "amount")).name.keep()
    return LimitCompliance(rows.with_columns(unless_pending), limited, kept, pending)


def limit_lines(owed: pl.DataFrame, booked: pl.DataFrame) -> pl.DataFrame:
    """The ledger lines that bring the `booked` pay and fees to those `owed`.

    A first line of zero is booked only for a limit that was `checked`, to show that it earned nothing.
    """
    lines = ledger.lines_to_book(owed, booked, ledger.KEY, ("delivered_kwh", "amount"))
    lines = lines.filter((pl.col("line") > 1) | (pl.col("amount") != 0) | pl.col("checked"))
    return ledger.with_kind(lines, pl.col("reference"))
