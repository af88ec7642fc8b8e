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

ZONES = 4
"""The number of parts of a feeder whose customers are offered as separate blocks."""


@dataclass(frozen=True)
class FeederDay:
    """One feeder on one day. Customers who are on no feeder share one of a single node and no limits."""

    name: str
    feeder: Feeder | None
    limits: Limits
    meters: Ints
    """The positions of its customers in the roster."""
    node_of: Ints
    """[meter] The node of every meter in the roster, on that meter's own feeder."""
    kvar_per_kw: Floats
    """[meter] Over the whole roster."""
    plants: Ints
    """The positions of its plants among the site's."""
    plant_nodes: Ints
    generation_kw: Floats
    """[node, interval] Under the set points."""
    generation_kvar: Floats
    gaussian_errors: GaussianErrors
    past_errors: PastErrors | None
    """None until the site has enough settled days."""
    margins: str
    """The kind of margin in use today: `history`, `gaussian` or `none`."""
    tightening_kva: Floats
    """[limit, interval] The allowance for losses, from the last AC power flow."""

    @property
    def members(self) -> Flags:
        """[meter] Which meters of the roster are on this feeder."""
        members = np.zeros(len(self.node_of), dtype=bool)
        members[self.meters] = True
        return members

    @property
    def nodes(self) -> int:
        return len(self.generation_kw)

    @property
    def errors(self) -> Errors:
        """The best model of the forecast errors that is available, whichever kind of margin is in use."""
        return self.past_errors or self.gaussian_errors

    @cached_property
    def margin_kva(self) -> Floats:
        """[row, interval] The chance-constraint tightening of each limit row."""
        if self.margins == "none":
            return np.zeros((len(self.limits.kinds), self.generation_kw.shape[1]))
        return (self.errors if self.margins == "history" else self.gaussian_errors).margin_kva(self.limits)

    def at_nodes(self, load_kw: Floats) -> tuple[Floats, Floats]:
        """[node, interval] kW and kvar of its customers, from the load of the whole roster."""
        return at_nodes(
            load_kw[self.meters], self.node_of[self.meters], self.kvar_per_kw[self.meters], self.nodes
        )

    def excess_kva(self, load_kw: Floats) -> Floats:
        """[row, interval] Each row's violation after margins and losses; negative where it has headroom.

        `load_kw` is [meter, interval] over the whole roster.
        """
        limits, (node_kw, node_kvar) = self.limits, self.at_nodes(load_kw)
        loading_kva = limits.loading_kva(node_kw - self.generation_kw, node_kvar - self.generation_kvar)
        return (
            loading_kva + self.margin_kva + self.tightening_kva[limits.limit_of] - limits.bound_kva[:, None]
        )

    def sensitivity(self, meters: Flags | Ints) -> Floats:
        """[row, meter] The kVA by which a kW less at each of these meters lowers a row's loading."""
        return self.limits.relief(self.node_of[meters], self.kvar_per_kw[meters])

    def without_meters(self) -> Self:
        """A copy to send to a worker. It drops the arrays over the roster, which are most of its size."""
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


def meter_zones(feeder_days: Sequence[FeederDay], meters: int) -> Ints:
    """[meter] The zone of its feeder that each customer of the roster is in."""
    zone_of = np.ones(meters, dtype=np.int64)
    for feeder_day in feeder_days:
        if feeder_day.feeder:
            zone_of[feeder_day.meters] = feeder_day.feeder.zones(ZONES)[feeder_day.node_of[feeder_day.meters]]
    return zone_of
