"""One feeder on one day, with its customers, generation and chance-constraint margins."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from flexday.arrays import Flags, Floats, Ints, sum_by
from flexday.solvers.network.feeder import Feeder
from flexday.solvers.network.limits import Limits
from flexday.solvers.network.margins import Errors, GaussianErrors, PastErrors


@dataclass(frozen=True)
class FeederDay:
    """One feeder on one day. Customers who are on none form a network of one node and no limits."""

    name: str
    feeder: Feeder | None
    limits: Limits
    meters: Ints
    """The positions of its customers in the roster."""
    node_of: Ints
    """[meter] Over the whole roster, each meter on its own feeder."""
    kvar_per_kw: Floats
    """[meter] Over the whole roster."""
    plants: Ints
    """The positions of its plants among the site's."""
    plant_nodes: Ints
    generation_kw: Floats
    """[node, interval] Under the set points."""
    generation_kvar: Floats
    gaussian: GaussianErrors
    past: PastErrors | None
    """None until the site has enough days."""
    margins: str
    """The kind that applies today."""
    tightening_kva: Floats
    """[limit, interval] For losses, as the last AC power flow found them."""

    @property
    def members(self) -> Flags:
        """[meter] Over the whole roster."""
        members = np.zeros(len(self.node_of), dtype=bool)
        members[self.meters] = True
        return members

    @property
    def nodes(self) -> int:
        return len(self.generation_kw)

    @property
    def errors(self) -> Errors:
        """The best that is known, whichever margins are kept."""
        return self.past or self.gaussian

    @cached_property
    def margin_kva(self) -> Floats:
        """[row, interval]"""
        if self.margins == "none":
            return np.zeros((len(self.limits.kinds), self.generation_kw.shape[1]))
        return (self.errors if self.margins == "history" else self.gaussian).margin_kva(self.limits)

    def at_nodes(self, load_kw: Floats) -> tuple[Floats, Floats]:
        """[node, interval] kW and kvar of its customers, from the load of the whole roster."""
        return at_nodes(
            load_kw[self.meters], self.node_of[self.meters], self.kvar_per_kw[self.meters], self.nodes
        )

    def excess_kva(self, load_kw: Floats) -> Floats:
        """[row, interval] With margins, set points and losses, for the load of the whole roster."""
        limits, (node_kw, node_kvar) = self.limits, self.at_nodes(load_kw)
        loading_kva = limits.loading_kva(node_kw - self.generation_kw, node_kvar - self.generation_kvar)
        return (
            loading_kva + self.margin_kva + self.tightening_kva[limits.limit_of] - limits.bound_kva[:, None]
        )

    def relief(self, meters: Flags | Ints) -> Floats:
        """[row, meter] For those chosen from the roster."""
        return self.limits.relief(self.node_of[meters], self.kvar_per_kw[meters])

    def without_meters(self) -> Self:
        """For sending to a worker, since the arrays over the whole roster would outweigh the rest."""
        return replace(
            self, meters=self.meters[:0], node_of=self.node_of[:0], kvar_per_kw=self.kvar_per_kw[:0]
        )

    def limit_keys(self) -> pl.DataFrame:
        """[limit] `feeder`, `element` and `kind`."""
        return limit_keys(self.name, self.limits)


def at_nodes(load_kw: Floats, node_of: Ints, kvar_per_kw: Floats, nodes: int) -> tuple[Floats, Floats]:
    return sum_by(node_of, load_kw, nodes), sum_by(node_of, load_kw * kvar_per_kw[:, None], nodes)


def limit_keys(name: str, limits: Limits) -> pl.DataFrame:
    columns = {
        "feeder": [name] * limits.count,
        "element": limits.elements[: limits.count],
        "kind": limits.kinds[: limits.count],
    }
    return pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.String))


def meter_zones(networks: Sequence[FeederDay], meters: int) -> Ints:
    """[meter] The zone of its feeder that each customer of the roster is in."""
    zone_of = np.ones(meters, dtype=np.int64)
    for network in networks:
        if network.feeder:
            zone_of[network.meters] = network.feeder.zones(ZONES)[network.node_of[network.meters]]
    return zone_of


ZONES = 4
"""The parts of a feeder whose customers are grouped separately."""
