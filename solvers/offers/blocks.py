"""Offer blocks, which are what the unit commitment can buy from customers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.calendar import Day
from flexday.reshape import to_rows
from flexday.solvers.network.feeder_day import FeederDay
from flexday.solvers.network.limits import TOLERANCE_KVA

LEAST_BLOCK_SHARE = 0.1
"""A block that is on gives at least this share of its size, so that a call has no gaps."""


@dataclass(frozen=True)
class OfferBlock:
    """The flexibility of a group of customers at one price. Arrays are [interval] unless stated."""

    block: str
    kind: Literal["curtail", "shift"]
    programme: Literal["event", "capacity"]
    feeder: str
    zone: int
    level: int
    pool: str
    """Blocks of one pool draw on the same customers, and together may not exceed `firm_kw`."""
    min_intervals: int
    max_intervals: int
    calls_per_day: int
    meter_ids: Sequence[str]
    room_kw: Floats
    """[member, interval]"""
    firm_kw: Floats
    recovery_kw: Floats
    cost_per_mwh: Floats


def block_tables(blocks: Sequence[OfferBlock], day: Day) -> dict[str, pl.DataFrame]:
    """The blocks as rows of `offers`, `offer_blocks` and `offer_members`."""

    def columns(*names: str) -> pl.DataFrame:
        return pl.DataFrame({name: [getattr(block, name) for block in blocks] for name in names})

    size_kw = [block.room_kw.sum(axis=0) for block in blocks]
    series = {
        name: [getattr(block, name) for block in blocks]
        for name in ("firm_kw", "recovery_kw", "cost_per_mwh")
    }
    members = [
        pl.DataFrame({"block": block.block, "meter_id": block.meter_ids, "room_kw": block.room_kw})
        for block in blocks
    ]
    return {
        "offers": to_rows(
            columns("block", "feeder", "zone", "level"), day, max_kw=size_kw, **series
        ).with_columns(least_kw=LEAST_BLOCK_SHARE * pl.col("max_kw")),
        "offer_blocks": columns(
            "block", "kind", "programme", "pool", "min_intervals", "max_intervals", "calls_per_day"
        ),
        "offer_members": pl.concat(members).with_columns(pl.col("room_kw").arr.to_list()),
    }


def reduction_value_per_mwh(
    feeder_day: FeederDay, load_kw: Floats, wholesale_per_mwh: Floats, breach_per_mwh: float
) -> Floats:
    """[interval] The value of a load reduction on a feeder, relative to the day's mean wholesale price.

    Each violated limit adds `breach_per_mwh` if less load relieves it, and subtracts it if more load does.
    """
    violated = feeder_day.excess_kva(load_kw) > TOLERANCE_KVA
    value_per_mwh = wholesale_per_mwh - wholesale_per_mwh.mean()
    if violated.any():
        limits_relieved = np.sign(feeder_day.sensitivity(feeder_day.meters).sum(axis=1)) @ violated
        value_per_mwh += breach_per_mwh * limits_relieved
    return np.asarray(value_per_mwh.round(6))
