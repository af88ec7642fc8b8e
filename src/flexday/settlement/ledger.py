"""The append-only ledger of remuneration: accruals, adjustments and monthly netting."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from flexday.arrays import Floats
from flexday.settlement.pay import period_pay, to_cents

MONEY = pl.Decimal(18, 2)
KEY = ("day", "meter_id", "reference")


def cents(amounts: Floats) -> pl.Series:
    return pl.Series([to_cents(amount) for amount in amounts.tolist()], dtype=MONEY)


def lines_to_book(
    owed: pl.DataFrame, booked: pl.DataFrame, key: Sequence[str], figures: Sequence[str]
) -> pl.DataFrame:
    """The lines to append so that each key's `booked` sums of the columns `figures` equal those `owed`.

    `line` counts a key's lines from 1. A key's first line is booked even if it is zero; later ones are not.
    """
    sums = booked.group_by(key).agg(pl.col(figures).sum().name.suffix("_booked"), lines=pl.len())
    return (
        owed.join(sums, on=key, how="left", maintain_order="left")
        .with_columns(
            *(pl.col(name) - pl.col(f"{name}_booked").fill_null(0) for name in figures),
            line=pl.col("lines").fill_null(0) + 1,
        )
        .filter((pl.col("line") == 1) | pl.any_horizontal(pl.col(name).abs() > 1e-6 for name in figures))
        .select(*owed.columns, "line")
    )


def with_kind(lines: pl.DataFrame, first: pl.Expr) -> pl.DataFrame:
    """Add `kind`: `first` for a key's first line, and `adjustment` for every later one."""
    return lines.with_columns(kind=pl.when(line=1).then(first).otherwise(pl.lit("adjustment")))


def accruals(deliveries: pl.DataFrame, penalty_per_mwh: float) -> pl.DataFrame:
    """Add a signed `amount` and `penalty` to rows of `requested_kwh`, `delivered_kwh` and `pay_per_mwh`."""
    requested_kwh, delivered_kwh, pay_per_mwh = (
        deliveries[name].to_numpy() for name in ("requested_kwh", "delivered_kwh", "pay_per_mwh")
    )
    penalty = cents((requested_kwh - delivered_kwh).clip(0, requested_kwh) * penalty_per_mwh / 1000)
    return deliveries.with_columns(
        amount=(cents(delivered_kwh * pay_per_mwh / 1000) - penalty).cast(MONEY), penalty=penalty
    )


def final_pay(accrued: pl.DataFrame) -> pl.DataFrame:
    """Each meter's sums for a period and its `final` pay, never negative, from lines in booking order.

    A good result is paid at a higher price than a bad one is charged, so baseline noise alone would earn
    money. Earnings are therefore capped at the net delivery times the customer's highest price.
    """
    figures = pl.col("delivered_kwh", "amount", "penalty")
    sums = (
        accrued.group_by("meter_id", "reference")
        .agg(figures.sum(), pl.col("pay_per_mwh").last())
        .group_by("meter_id")
        .agg(figures.sum(), pl.col("pay_per_mwh").max())
        .with_columns(pl.col("delivered_kwh").round(6), earned=pl.col("amount") + pl.col("penalty"))
        .sort("meter_id")
    )
    most = (sums["delivered_kwh"] * sums["pay_per_mwh"] / 1000).fill_null(sums["earned"].cast(pl.Float64))
    capped = sums.select(pl.min_horizontal("earned", cents(most.to_numpy()))).to_series()
    paid = pl.Series(period_pay(sums["delivered_kwh"].to_numpy(), capped.to_list()), dtype=MONEY)
    return sums.with_columns(final=(paid - sums["penalty"]).clip(0).cast(MONEY))


def call_lines(
    owed: pl.DataFrame, booked: pl.DataFrame, pending: pl.DataFrame, settled_until: date
) -> pl.DataFrame:
    """The lines to append for these accruals, and the netting lines that follow from them.

    `pending` has the keys of calls without usable readings. Anything booked for those is reversed.
    """
    withdrawn = pending.join(booked, on=KEY, how="semi").join(owed, on=KEY, how="anti").sort(KEY)
    withdrawn = withdrawn.with_columns(delivered_kwh=0.0, amount=pl.lit(0, MONEY), penalty=pl.lit(0, MONEY))
    owed = pl.concat([owed, withdrawn], how="diagonal_relaxed")
    lines = with_kind(
        lines_to_book(owed, booked, KEY, ("delivered_kwh", "amount", "penalty")), pl.lit("delivery")
    )
    books = pl.concat([booked, lines], how="diagonal_relaxed")
    return pl.concat([lines, *_netting_lines(books, pending, settled_until)], how="diagonal_relaxed")


def _netting_lines(books: pl.DataFrame, pending: pl.DataFrame, settled_until: date) -> list[pl.DataFrame]:
    """For each closed month, the lines that bring each customer's accruals to their final pay.

    That pay is zero while any of their calls is pending, so that withholding a bad reading gains nothing.
    """
    accrued = books.filter(pl.col("kind") != "netting").with_columns(pl.col("day").dt.month_end())
    lines = []
    for month in accrued.filter(pl.col("day") <= settled_until).sort("day", "line").partition_by("day"):
        last = month["day"][0]
        held = pl.col("meter_id").is_in(
            pending.filter(pl.col("day").dt.month_end() == last)["meter_id"].implode()
        )
        owed = final_pay(month).select(
            "meter_id",
            day=last,
            reference=pl.lit(f"{last:%Y-%m}"),
            kind=pl.lit("netting"),
            delivered_kwh=0.0,
            amount=pl.when(held).then(pl.lit(0, MONEY)).otherwise("final") - pl.col("amount"),
        )
        lines.append(lines_to_book(owed, books, KEY, ("amount",)))
    return lines
