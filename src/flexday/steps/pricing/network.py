"""The day's customers and plants placed on their feeders."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import groupby
from typing import Any, Self

import numpy as np
import polars as pl

from flexday.arrays import Flags, Floats, Ints, sum_by
from flexday.settings.pricing import FeederLimits
from flexday.solvers.network.feeder import Feeder, reactive_ratio
from flexday.solvers.network.limits import Limits, feeder_limits
from flexday.solvers.network.margins import Errors, GaussianErrors, PastErrors
from flexday.solvers.uncertainty import LEAST_ERROR_DAYS
from flexday.steps.outturn import Plants
from flexday.steps.pricing.spread import read_load_spread, spread_left
from flexday.steps.profiles.errors import read_node_errors
from flexday.steps.site import Task
from flexday.warehouse.grids import from_lists, positions
from flexday.warehouse.store import View

LINES = """SELECT feeder, from_node, to_node, r_ohm, x_ohm, max_amps, nominal_kv FROM lines
           ORDER BY feeder, to_node"""


@dataclass(frozen=True)
class Network:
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


def read_networks(
    task: Task, view: View, roster: pl.DataFrame, usual_kw: Floats, plants: Plants, reactive_kvar: Floats
) -> list[Network]:
    """`reactive_kvar` is what each plant gives, as [plant, interval]."""
    feeders = _built(tuple(view.frame(LINES).rows()), task.settings.feeder)
    errors_on = by_feeder(read_node_errors(task, view))
    tightenings_on = by_feeder(task.rows(view, "tightenings"))
    meters_on, plants_on = (
        by_feeder(rows.select("feeder", "node").with_row_index()) for rows in (roster, plants.rows)
    )
    load_spread = read_load_spread(task, view)
    plant_sd_kw = plants.forecast_kw * spread_left(task, plants.actual_kw)
    node_of = np.zeros(roster.height, np.int64)
    kvar_per_kw = reactive_ratio(roster["power_factor"].to_numpy())

    networks = []
    for name in sorted({*feeders, *meters_on, *plants_on}):
        feeder, limits = feeders.get(name) or (None, Limits.none())
        nodes = pl.Series(feeder.nodes if feeder else [""])
        meters, meter_nodes = _placed(meters_on.get(name), nodes)
        here, plant_nodes = _placed(plants_on.get(name), nodes)
        node_of[meters] = meter_nodes
        generation_kw, generation_kvar, generation_sd_kw = (
            sum_by(plant_nodes, power[here], len(nodes))
            for power in (plants.forecast_kw, reactive_kvar, plant_sd_kw)
        )
        load_sd = at_nodes(usual_kw[meters] * load_spread, meter_nodes, kvar_per_kw[meters], len(nodes))
        past = errors_at_nodes(task, errors_on[name], nodes) if name in errors_on else None
        if past is not None and len(past.error_kw) < LEAST_ERROR_DAYS:
            past = None
        margins = task.settings.feeder.margins
        networks.append(
            Network(
                name=name,
                feeder=feeder,
                limits=limits,
                meters=meters,
                node_of=node_of,
                kvar_per_kw=kvar_per_kw,
                plants=here,
                plant_nodes=plant_nodes,
                generation_kw=generation_kw,
                generation_kvar=generation_kvar,
                gaussian=GaussianErrors(*load_sd, generation_sd_kw),
                past=past,
                margins="gaussian" if margins == "history" and past is None else margins,
                tightening_kva=_tightening(task, tightenings_on.get(name), name, limits),
            )
        )
    return networks


def by_feeder(rows: pl.DataFrame) -> dict[str, pl.DataFrame]:
    return {name: part for (name,), part in rows.partition_by("feeder", as_dict=True).items()}


def errors_at_nodes(task: Task, errors: pl.DataFrame, nodes: pl.Series) -> PastErrors:
    """One feeder's rows of `node_errors`, on the intervals of the task's day."""
    days = errors["day"].unique().sort()
    cells = (positions(errors["day"], days), np.maximum(positions(errors["node"], nodes), 0))
    past = np.zeros((2, len(days), len(nodes), len(task.day)))
    for part, column in zip(past, ("error_kw", "error_kvar"), strict=True):
        np.add.at(part, cells, from_lists(errors[column], task.day.slot_count)[:, task.day.slots])
    return PastErrors(*past)


@lru_cache(maxsize=1)
def _built(lines: tuple[tuple[Any, ...], ...], settings: FeederLimits) -> dict[str, tuple[Feeder, Limits]]:
    """By name, from the rows of LINES. Every step of every day asks for the same feeders."""
    feeders = {}
    for name, rows in groupby(lines, key=lambda line: line[0]):
        _, from_nodes, to_nodes, *electrical = zip(*rows, strict=True)
        feeder = Feeder(from_nodes, to_nodes, *np.array(electrical, dtype=float))
        feeders[name] = feeder, feeder_limits(feeder, settings)
    return feeders


def _placed(rows: pl.DataFrame | None, nodes: pl.Series) -> tuple[Ints, Ints]:
    """The `index` of each row, and the position of its node."""
    if rows is None:
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    return rows["index"].to_numpy().astype(np.int64), np.maximum(positions(rows["node"], nodes), 0)


def _tightening(task: Task, rows: pl.DataFrame | None, name: str, limits: Limits) -> Floats:
    tightening_kva = np.zeros((limits.count, len(task.day)))
    if rows is not None:
        found = limit_keys(name, limits).with_row_index().join(rows, on=["element", "kind"])
        tightening_kva[found["index"].to_numpy()] = from_lists(found["tightening_kva"], len(task.day))
    return tightening_kva
