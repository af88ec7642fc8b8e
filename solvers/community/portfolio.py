"""The dispatchable customers and devices of a day, and their places on the feeders."""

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
    """One feeder's resources."""

    feeder: Feeder | None
    members: Ints
    """Their places among all resources."""
    node_of: Ints
    """[member]"""
    relief: Floats
    """[row, member]"""
    excess_kva: Floats
    """[row, interval] With the schedule's devices and limits, and before any call."""

    def beyond(self, node: str) -> Ints:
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
    """The customer whose meter shows what it does, or -1."""
    scheduled_kw: Floats
    """[resource, interval] What the schedule has of a device."""
    spare_kw: Floats
    """[resource, interval] How much more a customer can draw."""
    areas: dict[str, FeederResources]
    wholesale_per_mwh: Floats

    def of_kind(self, kind: str) -> Flags:
        return (self.rows["kind"] == kind).to_numpy()

    def place_of(self, keys: pl.Series) -> Ints:
        """Where each customer or device stands, by `meter_id` or `device_id`."""
        return positions(keys, self.rows[keys.name].fill_null(""))


def feeder_resources(
    network: FeederDay, rows: pl.DataFrame, load_kw: Floats, scheduled_kw: Floats
) -> FeederResources:
    members = rows["place"].to_numpy().astype(np.int64)
    nodes = pl.Series(network.feeder.nodes if network.feeder else [""])
    node_of = np.maximum(positions(rows["node"], nodes), 0)
    excess_kva = network.excess_kva(load_kw) - network.limits.per_kw[:, node_of] @ scheduled_kw[members]
    relief = network.limits.relief(node_of, reactive_ratio(rows["power_factor"].to_numpy()))
    return FeederResources(network.feeder, members, node_of, relief, excess_kva)
