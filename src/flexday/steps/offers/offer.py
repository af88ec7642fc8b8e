"""The blocks that the schedule can buy from `event` customers."""

from math import ceil

import polars as pl

from flexday.arrays import Floats, sum_by
from flexday.settlement.pay import pay_per_mwh
from flexday.settlement.selection import askable_kw
from flexday.steps.offers.blocks import LEAST_BLOCK_SHARE
from flexday.steps.outlook import Outlook, read_outlook
from flexday.steps.site import Result, Task
from flexday.warehouse.grids import positions, to_rows


def offers(task: Task) -> Result:
    """Offer a curtail block for each group of `event` customers."""
    with task.reading() as view:
        outlook = read_outlook(task, view)
        rates = task.rows(view, "trust_rates").join(
            outlook.roster.select("meter_id", "feeder"), on="meter_id", maintain_order="left"
        )
    if rates.is_empty():
        return Result()

    rules, hours = task.settings.events, task.day.interval_hours
    blocks = rates.select("block", "feeder", "zone", "level").unique().sort("block")
    member_kw = room_of(task, outlook)[positions(rates["meter_id"], outlook.roster["meter_id"])]
    size_kw = sum_by(positions(rates["block"], blocks["block"]), member_kw, blocks.height)
    pay = pay_per_mwh(blocks["level"].to_numpy(), task.day.clock_hours, hours, task.settings.pay)
    shortest = ceil(rules.min_hours / hours)
    tables = {
        "offers": to_rows(
            blocks,
            task.day,
            least_kw=LEAST_BLOCK_SHARE * size_kw,
            max_kw=size_kw,
            firm_kw=size_kw,
            recovery_kw=0.0,
            cost_per_mwh=pay + task.settings.tariff.flat_per_mwh,
        ),
        "offer_blocks": blocks.with_columns(
            kind=pl.lit("curtail"),
            programme=pl.lit("event"),
            pool="block",
            min_intervals=shortest,
            max_intervals=max(int(rules.max_hours / hours), shortest),
            calls_per_day=rules.calls_per_day,
        ),
        "offer_members": rates.with_columns(room_kw=pl.Series(member_kw, dtype=pl.List(pl.Float64))).select(
            "block", "meter_id", "room_kw"
        ),
    }
    return Result(tables, {"blocks": blocks.height, "largest_kw": float(size_kw.sum(axis=0).max())})


def room_of(task: Task, outlook: Outlook) -> Floats:
    """[meter, interval] What a call may ask of each customer on the roster."""
    room_kw = askable_kw(outlook.envelopes.usual_kw, outlook.envelopes.min_kw, 1.0, task.settings.events)
    return room_kw * outlook.flexible("event")[:, None]
