"""The dispatchable customers and devices of a day, and their locations on the feeders."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from flexday.arrays import Flags, Floats, Ints
from flexday.reshape import positions
from flexday.solvers.community.dispatch import DispatchResources
from flexday.solvers.network.feeder import Feeder, reactive_ratio
from flexday.solvers.network.feeder_day import FeederDay


@dataclass(frozen=True)
class FeederResources:
    """The resources on one feeder, and their effect on its limits."""

    feeder: Feeder | None
    members: Ints
    """Their indices in the portfolio."""
    node_of: Ints
    """[member]"""
    sensitivity: Floats
    """[row, member] The kVA by which a kW of reduction lowers the loading of each limit row."""
    excess_kva: Floats
    """[row, interval] The violations after scheduled devices and capacity limits, before any call."""

    def downstream_of(self, node: str) -> Ints:
        """The members at a node or further from the source; all of them if no node is named."""
        if not node:
            return self.members
        if self.feeder is None or node not in self.feeder.nodes:
            return self.members[:0]
        line = self.feeder.nodes.index(node) - 1
        return self.members if line < 0 else self.members[self.feeder.paths[line, self.node_of] > 0]


@dataclass(frozen=True)
class Portfolio:
    """Arrays are over resources: the customers in the order of calling, and then the devices."""

    rows: pl.DataFrame
    """Columns of `trust_rates` for a customer, and of `devices` for a device."""
    resources: DispatchResources
    customer_of: Ints
    """The index of the customer whose meter the resource is behind, or -1."""
    scheduled_kw: Floats
    """[resource, interval] A device's power in the day-ahead schedule."""
    spare_kw: Floats
    """[resource, interval] How much more a customer can draw within their envelope."""
    by_feeder: dict[str, FeederResources]
    wholesale_per_mwh: Floats

    def of_kind(self, kind: str) -> Flags:
        return (self.rows["kind"] == kind).to_numpy()

    def index_of(self, keys: pl.Series) -> Ints:
        """The index of each resource, or -1. The series must be named `meter_id` or `device_id`."""
        return positions(keys, self.rows[keys.name].fill_null(""))


def feeder_resources(
    feeder_day: FeederDay, rows: pl.DataFrame, load_kw: Floats, scheduled_kw: Floats
) -> FeederResources:
    """`rows` are the feeder's resources, and their column `place` is the index in the portfolio."""
    members = rows["place"].to_numpy().astype(np.int64)
    nodes = pl.Series(feeder_day.feeder.nodes if feeder_day.feeder else [""])
    node_of = np.maximum(positions(rows["node"], nodes), 0)
    excess_kva = feeder_day.excess_kva(load_kw) - feeder_day.limits.per_kw[:, node_of] @ scheduled_kw[members]
    sensitivity = feeder_day.limits.relief(node_of, reactive_ratio(rows["power_factor"].to_numpy()))
    return FeederResources(feeder_day.feeder, members, node_of, sensitivity, excess_kva)
