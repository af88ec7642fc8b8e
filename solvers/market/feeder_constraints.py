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
    networks: Sequence[FeederDay],
    roster: pl.DataFrame,
    load_kw: Floats,
    blocks: Blocks,
    members: pl.DataFrame,
    devices: pl.DataFrame,
    bus: int,
    breach_per_mwh: float,
) -> FeederConstraints:
    """`devices` has a row for each unit and battery: `feeder`, `node`, `gives_kw` and `draws_kw`."""
    resources = len(blocks.names) + devices.height
    parts = [
        (np.zeros(0, dtype=np.int64), np.zeros(0), sparse.csr_array((0, resources)), sparse.csr_array((0, 0)))
    ]
    if networks:
        members = members.with_columns(
            meter=positions(members["meter_id"], roster["meter_id"]),
            resource=positions(members["block"], pl.Series(blocks.names, dtype=pl.String)),
        ).filter(pl.col("meter") >= 0)
        members = members.with_columns(feeder=roster["feeder"].gather(members["meter"]))
        devices = devices.with_row_index("resource", len(blocks.names))
        members_on, devices_on = by_feeder(members), by_feeder(devices)
        for network in (network for network in networks if network.feeder):
            here = members_on.get(network.name, members[:0]), devices_on.get(network.name, devices[:0])
            parts.append(_of_feeder(network, network.excess_kva(load_kw), blocks, *here, resources))
    intervals, excess_kva, relief, clearing = zip(*parts, strict=True)
    return FeederConstraints(
        np.concatenate(intervals),
        np.concatenate(excess_kva) / 1000,
        sparse.vstack(relief),
        sparse.block_diag(clearing),
        bus,
        breach_per_mwh,
    )


def block_relief(relief: Floats, room_kw: Floats) -> Floats:
    """[row, interval] The mean of the customers' [row, customer] relief, by their [customer, interval] room.

    Load comes back where they have no room, and from each by their room in the whole day.
    """
    weight = np.where(room_kw.any(axis=0), room_kw, room_kw.sum(axis=1, keepdims=True))
    return relief @ ratio(weight, weight.sum(axis=0), otherwise=0.0)


def _of_feeder(
    network: FeederDay,
    excess_kva: Floats,
    blocks: Blocks,
    members: pl.DataFrame,
    devices: pl.DataFrame,
    resources: int,
) -> tuple[Ints, Floats, Any, Any]:
    assert network.feeder
    intervals, terms, per_kw = excess_kva.shape[1], blocks.day_ahead, network.limits.per_kw
    effects: dict[int, tuple[Floats, Floats | float, Floats | float]] = {}
    for (block,), rows in members.partition_by("resource", as_dict=True).items():
        relief = block_relief(
            network.relief(rows["meter"].to_numpy()), from_lists(rows["room_kw"], intervals)
        )
        effects[block] = relief, 1000 * terms.max_mw[block], 1000 * terms.recovery_mw[block]
    nodes = positions(devices["node"], pl.Series(network.feeder.nodes)).clip(0)
    for node, (device, *sizes_kw) in zip(
        nodes, devices["resource", "gives_kw", "draws_kw"].rows(), strict=True
    ):
        effects[device] = np.broadcast_to(per_kw[:, [node]], excess_kva.shape), sizes_kw[0], sizes_kw[1]

    # A limit with room matters too if the schedule could use that room up.
    harm_kva = sum(
        np.maximum(-relief * gives_kw, relief * draws_kw) for relief, gives_kw, draws_kw in effects.values()
    )
    row, interval = np.nonzero(excess_kva + harm_kva > 0)
    reliefs = np.array([relief[row, interval] for relief, _, _ in effects.values()]).reshape(
        len(effects), len(row)
    )
    column = sparse.csr_array(
        (np.ones(len(effects)), (range(len(effects)), list(effects))), (len(effects), resources)
    )
    clearing = _clearing(per_kw[row][:, network.feeder.ends], interval, intervals)
    return interval, excess_kva[row, interval], sparse.csr_array(reliefs.T) @ column, clearing


def _clearing(per_kw: Floats, interval: Ints, intervals: int) -> Any:
    """[need, breach] Load shed or spilt at each end of the feeder, which clears many limits at once.

    `per_kw` is [need, end]. Each need also has slack of its own, for what no active power reaches.
    """
    both_ways = np.hstack([per_kw, -per_kw])
    need, end = np.nonzero(both_ways)
    places = (need, end * intervals + interval[need])
    at_ends = sparse.csc_array(
        (both_ways[need, end], places), (len(interval), both_ways.shape[1] * intervals)
    )
    return sparse.hstack([at_ends[:, (at_ends > 0).sum(axis=0) > 0], sparse.eye_array(len(interval))])
