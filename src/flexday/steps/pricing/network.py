"""The day's customers and plants placed on their feeders."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from flexday.arrays import Flags, Floats, Ints, sum_by
from flexday.calendar import DAY
from flexday.solvers.network.feeder import Feeder, reactive_ratio
from flexday.solvers.network.limits import (
    TOLERANCE_KVA,
    Limits,
    feeder_limits,
    independent_margins,
    margins_from_errors,
)
from flexday.solvers.uncertainty import LEAST_ERROR_DAYS, lead_time_spread
from flexday.steps.outturn import Plants
from flexday.steps.site import Task
from flexday.warehouse.grids import from_lists, positions, to_rows
from flexday.warehouse.store import View


@dataclass(frozen=True)
class Network:
    """One feeder on one day. Customers who are on none form a network of one node and no limits."""

    name: str
    feeder: Feeder | None
    limits: Limits
    members: Flags
    """[meter] Over the whole roster, as are the next two."""
    node_of: Ints
    kvar_per_kw: Floats
    generation_kw: Floats
    """[node, interval]"""
    margin_kva: Floats
    """[row, interval]"""

    def excess_kva(self, load_kw: Floats) -> Floats:
        """[row, interval] With margins, for the [meter, interval] load of the whole roster."""
        node_kw, node_kvar = at_nodes(
            load_kw, self.members, self.node_of, self.kvar_per_kw, len(self.generation_kw)
        )
        loading_kva = self.limits.loading_kva(node_kw - self.generation_kw, node_kvar)
        return loading_kva + self.margin_kva - self.limits.bound_kva[:, None]

    def relief(self, meters: Flags) -> Floats:
        """[row, meter] For those chosen from the roster."""
        return self.limits.relief(self.node_of[meters], self.kvar_per_kw[meters])


def at_nodes(
    load_kw: Floats, members: Flags, node_of: Ints, kvar_per_kw: Floats, nodes: int
) -> tuple[Floats, Floats]:
    active, reactive = load_kw[members], (load_kw * kvar_per_kw[:, None])[members]
    return sum_by(node_of[members], active, nodes), sum_by(node_of[members], reactive, nodes)


def read_networks(
    task: Task, view: View, roster: pl.DataFrame, usual_kw: Floats, plants: Plants
) -> list[Network]:
    lines = view.frame("FROM lines ORDER BY feeder, to_node")
    first, last = error_window(task)
    errors = view.frame(
        "FROM node_errors WHERE day BETWEEN $first AND $last ORDER BY day", first=first, last=last
    )
    return [
        _network(task, name, lines.filter(feeder=name), errors.filter(feeder=name), roster, usual_kw, plants)
        for name in sorted({*roster["feeder"], *lines["feeder"]})
    ]


def error_window(task: Task) -> tuple[date, date]:
    last = task.calendar.last_read_for(task.date)
    return last - (task.settings.profiles.history_days - 1) * DAY, last


def _network(
    task: Task,
    name: str,
    lines: pl.DataFrame,
    errors: pl.DataFrame,
    roster: pl.DataFrame,
    usual_kw: Floats,
    plants: Plants,
) -> Network:
    feeder, limits, nodes = None, Limits.none(), pl.Series([""])
    if lines.height:
        electrical = (lines[column].to_numpy() for column in ("r_ohm", "x_ohm", "max_amps", "nominal_kv"))
        feeder = Feeder(tuple(lines["from_node"]), tuple(lines["to_node"]), *electrical)
        limits, nodes = feeder_limits(feeder, task.settings.feeder), pl.Series(feeder.nodes)

    def node_of(rows: pl.DataFrame) -> Ints:
        return np.maximum(positions(rows["node"], nodes), 0)

    members, kvar_per_kw = (
        (roster["feeder"] == name).to_numpy(),
        reactive_ratio(roster["power_factor"].to_numpy()),
    )
    here = (plants.rows["feeder"] == name).to_numpy()
    generation_kw = sum_by(node_of(plants.rows)[here], plants.forecast_kw[here], len(nodes))

    days = errors["day"].unique().sort()
    if len(days) >= LEAST_ERROR_DAYS:
        past = np.zeros((2, len(days), len(nodes), len(task.day)))
        for part, column in zip(past, ("error_kw", "error_kvar"), strict=True):
            by_interval = from_lists(errors[column], task.day.slot_count)[:, task.day.slots]
            np.add.at(part, (positions(errors["day"], days), node_of(errors)), by_interval)
        margin_kva = margins_from_errors(limits, *past)
    else:
        spread = lead_time_spread(task.day.hours_after(task.moment))
        node_kw, node_kvar = at_nodes(usual_kw, members, node_of(roster), kvar_per_kw, len(nodes))
        margin_kva = independent_margins(limits, spread * node_kw, spread * node_kvar, spread * generation_kw)
    return Network(name, feeder, limits, members, node_of(roster), kvar_per_kw, generation_kw, margin_kva)


def breach_rows(task: Task, networks: list[Network], load_kw: Floats) -> pl.DataFrame:
    """The rows of `breaches` for this [meter, interval] load."""
    frames = []
    for network in networks:
        limits, excess_kva = network.limits, network.excess_kva(load_kw)
        keys = pl.DataFrame(
            {"element": limits.elements, "kind": limits.kinds},
            schema={"element": pl.String, "kind": pl.String},
        )
        rows = to_rows(
            keys.with_columns(feeder=pl.lit(network.name)),
            task.day,
            broken=excess_kva > TOLERANCE_KVA,
            excess=limits.in_own_unit(excess_kva),
            expected_excess=limits.in_own_unit(excess_kva - network.margin_kva),
        )
        frames.append(rows.filter(pl.col("broken") & (pl.col("excess") > 0)))
    # A line has a row for each side of its polygon, and the worst one speaks for it.
    return (
        pl.concat(frames)
        .group_by("feeder", "element", "kind", "interval_start")
        .agg(pl.col("excess", "expected_excess").max())
        .with_columns(unit=pl.when(kind="overload").then(pl.lit("kVA")).otherwise(pl.lit("pu")))
    )
