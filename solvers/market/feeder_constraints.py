"""Linearised feeder constraints for the unit commitment, with each resource's sensitivity."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from scipy import sparse

from flexday.arrays import Floats, Ints, ratio
from flexday.reshape import by_feeder, from_lists, positions
from flexday.solvers.market.case import FeederConstraints
from flexday.solvers.market.resources import Blocks
from flexday.solvers.network.feeder_day import FeederDay


def feeder_constraints(
    feeder_days: Sequence[FeederDay],
    roster: pl.DataFrame,
    load_kw: Floats,
    blocks: Blocks,
    members: pl.DataFrame,
    devices: pl.DataFrame,
    bus: int,
    breach_per_mwh: float,
) -> FeederConstraints:
    """A constraint for each limit row and interval that is violated, or that the schedule could violate.

    `members` has the rows of `offer_members`. `devices` has a row for each unit and battery, with `feeder`,
    `node`, `gives_kw` and `draws_kw`.
    """
    resources = len(blocks.names) + devices.height
    parts = [
        (np.zeros(0, dtype=np.int64), np.zeros(0), sparse.csr_array((0, resources)), sparse.csr_array((0, 0)))
    ]
    if feeder_days:
        members = members.with_columns(
            meter=positions(members["meter_id"], roster["meter_id"]),
            resource=positions(members["block"], pl.Series(blocks.names, dtype=pl.String)),
        ).filter(pl.col("meter") >= 0)
        members = members.with_columns(feeder=roster["feeder"].gather(members["meter"]))
        devices = devices.with_row_index("resource", len(blocks.names))
        members_on, devices_on = by_feeder(members), by_feeder(devices)
        for feeder_day in (feeder_day for feeder_day in feeder_days if feeder_day.feeder):
            on_feeder = (
                members_on.get(feeder_day.name, members[:0]),
                devices_on.get(feeder_day.name, devices[:0]),
            )
            parts.append(
                _feeder_rows(feeder_day, feeder_day.excess_kva(load_kw), blocks, *on_feeder, resources)
            )
    intervals, excess_kva, sensitivity, slack = zip(*parts, strict=True)
    return FeederConstraints(
        np.concatenate(intervals),
        np.concatenate(excess_kva) / 1000,
        sparse.vstack(sensitivity),
        sparse.block_diag(slack),
        bus,
        breach_per_mwh,
    )


def block_sensitivity(sensitivity: Floats, room_kw: Floats) -> Floats:
    """[row, interval] A block's sensitivity: the mean of its customers', weighted by their flexibility.

    `sensitivity` is [row, customer] and `room_kw` is [customer, interval]. An interval with no flexibility
    can hold only rebound, so there each customer weighs by their flexibility over the whole day.
    """
    weight = np.where(room_kw.any(axis=0), room_kw, room_kw.sum(axis=1, keepdims=True))
    return sensitivity @ ratio(weight, weight.sum(axis=0), otherwise=0.0)


def _feeder_rows(
    feeder_day: FeederDay,
    excess_kva: Floats,
    blocks: Blocks,
    members: pl.DataFrame,
    devices: pl.DataFrame,
    resources: int,
) -> tuple[Ints, Floats, Any, Any]:
    """One feeder's constraints: their intervals, excess, and sensitivities to resources and to slack."""
    assert feeder_day.feeder
    intervals, day_ahead, per_kw = excess_kva.shape[1], blocks.day_ahead, feeder_day.limits.per_kw
    effects: dict[int, tuple[Floats, Floats | float, Floats | float]] = {}
    for (block,), rows in members.partition_by("resource", as_dict=True).items():
        sensitivity = block_sensitivity(
            feeder_day.sensitivity(rows["meter"].to_numpy()), from_lists(rows["room_kw"], intervals)
        )
        effects[block] = sensitivity, 1000 * day_ahead.max_mw[block], 1000 * day_ahead.recovery_mw[block]
    nodes = positions(devices["node"], pl.Series(feeder_day.feeder.nodes)).clip(0)
    for node, (device, *sizes_kw) in zip(
        nodes, devices["resource", "gives_kw", "draws_kw"].rows(), strict=True
    ):
        effects[device] = np.broadcast_to(per_kw[:, [node]], excess_kva.shape), sizes_kw[0], sizes_kw[1]

    # A limit that holds now is included too if the schedule could use up its headroom.
    worst_increase_kva = sum(
        np.maximum(-sensitivity * gives_kw, sensitivity * draws_kw)
        for sensitivity, gives_kw, draws_kw in effects.values()
    )
    row, interval = np.nonzero(excess_kva + worst_increase_kva > 0)
    sensitivities = np.array([sensitivity[row, interval] for sensitivity, _, _ in effects.values()]).reshape(
        len(effects), len(row)
    )
    column = sparse.csr_array(
        (np.ones(len(effects)), (range(len(effects)), list(effects))), (len(effects), resources)
    )
    slack = _slack_sensitivities(per_kw[row][:, feeder_day.feeder.ends], interval, intervals)
    return interval, excess_kva[row, interval], sparse.csr_array(sensitivities.T) @ column, slack


def _slack_sensitivities(per_kw: Floats, interval: Ints, intervals: int) -> Any:
    """[row, slack] The effect of shedding load or spilling generation at each leaf node of the feeder.

    One such slack can relieve many rows at once. `per_kw` is [row, leaf]. Each row also has a slack of its
    own, for a violation that no active power can relieve.
    """
    both_ways = np.hstack([per_kw, -per_kw])
    row, end = np.nonzero(both_ways)
    places = (row, end * intervals + interval[row])
    at_ends = sparse.csc_array((both_ways[row, end], places), (len(interval), both_ways.shape[1] * intervals))
    return sparse.hstack([at_ends[:, (at_ends > 0).sum(axis=0) > 0], sparse.eye_array(len(interval))])
