"""The price of each measured event, and what it accrues to the customer."""

import polars as pl

from flexday.calendar import Day
from flexday.reshape import intervals_of
from flexday.settings.events import Pay
from flexday.settlement import ledger
from flexday.settlement.pay import pay_by_level
from flexday.settlement.trust import level_of


def event_accruals(calls: pl.DataFrame, day: Day, rules: Pay) -> pl.DataFrame:
    """What each event accrues to each customer, from a row for each measured interval of a call.

    An event has one price, the mean weighted by the requested power. A statement's line can then be checked
    by hand, and moving load between an event's expensive and cheap intervals earns nothing.
    """
    levels = calls["level"].to_numpy() if rules.by_group else level_of(calls["rate"].to_numpy())
    price, requested_kw = pl.min_horizontal("price", "bid_per_mwh"), pl.col("requested_kw")
    events = (
        calls.with_columns(price=pay_by_level(day, rules)[levels - 1, intervals_of(calls, day)])
        .group_by(ledger.KEY, maintain_order=True)
        .agg(
            pl.col("requested_kwh", "delivered_kwh").first().round(3),
            pay_per_mwh=((price * requested_kw).sum() / requested_kw.sum()).round(6).round(2),
        )
    )
    return ledger.accruals(events, rules.penalty_per_mwh)
