"""The customers and devices that a day's events can draw on, and where they stand on their feeders."""

from dataclasses import dataclass
from math import floor

import numpy as np
import polars as pl

from flexday.arrays import Flags, Floats, Ints, filled, sum_by
from flexday.settlement import selection
from flexday.settlement.pay import pay_by_level
from flexday.solvers.community.dispatch import Resources
from flexday.solvers.network.feeder import Feeder, reactive_ratio
from flexday.steps.events.availability import read_declared, read_resting
from flexday.steps.outlook import read_by_meter, read_outlook
from flexday.steps.pricing.network import Network
from flexday.steps.site import Task
from flexday.warehouse.grids import positions, to_grid
from flexday.warehouse.store import View

_CUSTOMERS = """
    WITH turns AS (SELECT meter_id, max(day) - $day AS last FROM calls WHERE day < $day GROUP BY 1)
    SELECT meter_id, 'customer' AS kind, feeder, node, power_factor, rate, mean_room_kw, lowest_pay_per_mwh,
           coalesce(level, 5) AS level, coalesce(expected_share, 1) AS expected_share,
           coalesce(last, '-inf'::DOUBLE) AS last_called
    FROM trust_rates JOIN roster USING (day, meter_id) LEFT JOIN turns USING (meter_id)
    LEFT JOIN (SELECT meter_id, lowest_pay_per_mwh FROM customers) USING (meter_id)
    WHERE day = $day ORDER BY meter_id"""
_DEVICES = """
    SELECT devices.* EXCLUDE (feeder, node, known_at), coalesce(home.feeder, devices.feeder) AS feeder,
           coalesce(home.node, devices.node) AS node, coalesce(power_factor, 1) AS power_factor
    FROM devices LEFT JOIN (FROM roster WHERE day = $day) AS home USING (meter_id)
    WHERE kind NOT IN ('flexible_load', 'pv') ORDER BY device_id"""


@dataclass(frozen=True)
class Area:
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
class Community:
    """Arrays are over resources: the customers in the order of calling, and then the devices."""

    rows: pl.DataFrame
    """Columns of `trust_rates` for a customer, and of `devices` for a device."""
    resources: Resources
    customer_of: Ints
    """The customer whose meter shows what it does, or -1."""
    scheduled_kw: Floats
    """[resource, interval] What the schedule has of a device."""
    spare_kw: Floats
    """[resource, interval] How much more a customer can draw."""
    areas: dict[str, Area]
    wholesale_per_mwh: Floats

    def of_kind(self, kind: str) -> Flags:
        return (self.rows["kind"] == kind).to_numpy()

    def place_of(self, keys: pl.Series) -> Ints:
        """Where each customer or device stands, by `meter_id` or `device_id`."""
        return positions(keys, self.rows[keys.name].fill_null(""))


def read_community(task: Task, view: View) -> Community:
    outlook, day = read_outlook(task, view), task.day
    customers = _in_call_order(task, view.frame(_CUSTOMERS, day=task.date))
    rows = pl.concat([customers, view.frame(_DEVICES, day=task.date)], how="diagonal_relaxed")
    customer_of = positions(rows["meter_id"], customers["meter_id"])
    is_customer = (rows["kind"] == "customer").to_numpy()[:, None]
    bought = view.frame(
        """SELECT resource AS device_id, interval_start, power_kw FROM day_ahead_schedule
           WHERE day = $day AND kind IN ('generation', 'supply', 'storage')""",
        day=task.date,
    )
    scheduled_kw = to_grid(bought, "power_kw", rows["device_id"].fill_null(""), day, missing=0.0)

    load_kw = read_by_meter(task, view, "planned_load", "load_kw", outlook.roster)
    load_kw -= read_by_meter(task, view, "capacity_limits", "reduction_kw", outlook.roster)
    envelopes, meter = outlook.envelopes, positions(rows["meter_id"], outlook.roster["meter_id"])
    availability = read_declared(task, view, rows["meter_id"].head(customers.height))
    availability = np.vstack([availability, np.ones((1, len(day)))])[customer_of]
    room_kw = selection.askable_kw(
        envelopes.usual_kw[meter], envelopes.min_kw[meter], availability, task.settings.events
    )
    device_kw = _device_room_kw(task, rows, customer_of, scheduled_kw, envelopes.usual_kw[meter]) * (
        availability > 0
    )
    # A switched load is part of its customer's room, and is not to be asked for twice.
    relays = (rows["kind"] == "switched_load").to_numpy() & (customer_of >= 0)
    room_kw = np.maximum(room_kw - sum_by(customer_of[relays], device_kw[relays], rows.height), 0)
    room_kw = np.where(is_customer, room_kw, device_kw)

    resources = _resources(task, rows, customer_of, room_kw, scheduled_kw, outlook.wholesale_per_mwh)
    resources.limits[np.flatnonzero(read_resting(task, view, customers["meter_id"])), 1] = 0
    spare_kw = is_customer * np.maximum(envelopes.max_kw - load_kw, 0)[meter]
    on_feeder = rows.with_row_index("place").partition_by("feeder", as_dict=True)
    areas = {
        network.name: _area(network, on_feeder[network.name,], load_kw, scheduled_kw)
        for network in outlook.networks
        if (network.name,) in on_feeder
    }
    return Community(rows, resources, customer_of, scheduled_kw, spare_kw, areas, outlook.wholesale_per_mwh)


def _in_call_order(task: Task, rows: pl.DataFrame) -> pl.DataFrame:
    rules, lowest_per_mwh = task.settings.dispatch, pay_by_level(task.day, task.settings.pay)[0].min()
    rate, last_called, pledged_kw, bid = (
        rows[name].to_numpy() for name in ("rate", "last_called", "mean_room_kw", "lowest_pay_per_mwh")
    )
    candidates = selection.Candidates(
        rate, last_called, filled(pledged_kw, 0.0), np.where(bid < lowest_per_mwh, bid, np.nan)
    )
    bids = pl.Series(selection.accepted_bids(candidates, rules)).fill_nan(None)
    return rows.with_columns(bid_per_mwh=bids)[selection.call_order(candidates, rules, task.date.toordinal())]


def _device_room_kw(
    task: Task, rows: pl.DataFrame, customer_of: Ints, scheduled_kw: Floats, usual_kw: Floats
) -> Floats:
    """What the schedule left of each device that is the site's own or an `event` customer's."""
    size_kw = rows.select(pl.coalesce("discharge_kw", "max_kw")).to_numpy()
    usable = task.day.within(*rows["from_hour", "to_hour"].to_numpy().T)
    usable &= ((rows["meter_id"] == "").to_numpy() | (customer_of >= 0))[:, None]
    # A load can only be switched off while it is on, and all that tells is the forecast.
    usable &= (rows["kind"] != "switched_load").to_numpy()[:, None] | (usual_kw >= size_kw)
    return np.where(usable, np.maximum(size_kw - scheduled_kw, 0).round(3), 0.0)


def _resources(
    task: Task,
    rows: pl.DataFrame,
    customer_of: Ints,
    room_kw: Floats,
    scheduled_kw: Floats,
    wholesale_per_mwh: Floats,
) -> Resources:
    rules, hours, kind = task.settings.events, task.day.interval_hours, pl.col("kind")

    def by_kind(otherwise: float | pl.Expr, **values: float | pl.Expr) -> Floats:
        cases = (pl.when(kind == name).then(value) for name, value in values.items())
        return rows.select(pl.coalesce(*cases, otherwise).cast(pl.Float64)).to_series().to_numpy()

    limits = [
        by_kind(np.inf, customer=max(floor(rules.max_hours / hours), 1)),
        by_kind(np.inf, customer=rules.calls_per_day),
        by_kind(np.inf, switched_load=(pl.col("max_hours") / hours + 1e-9).floor()),
    ]
    least_kw = by_kind(
        pl.col("min_kw").fill_null(0), customer=selection.LEAST_REQUEST_KW, switched_load=pl.col("max_kw")
    )
    refill_per_mwh = by_kind(0, battery=wholesale_per_mwh.mean() / pl.col("efficiency") ** 2)
    own_per_mwh = filled(rows["cost_per_mwh"].to_numpy(), 0.0) + refill_per_mwh

    totals = (
        rows.group_by("technology").agg(pl.col("technology_max_kw").min()).drop_nulls().sort("technology")
    )
    technology = positions(rows["technology"], totals["technology"])
    taken_kw = sum_by(technology[technology >= 0], scheduled_kw[technology >= 0], totals.height)
    return Resources(
        room_kw=room_kw,
        least_kw=least_kw,
        cost_per_mwh=own_per_mwh[:, None] + _call_cost_per_mwh(task, rows)[customer_of],
        on=scheduled_kw > 0,
        limits=np.column_stack(limits),
        technology=technology,
        technology_kw=np.maximum(totals["technology_max_kw"].to_numpy()[:, None] - taken_kw, 0),
    )


def _call_cost_per_mwh(task: Task, rows: pl.DataFrame) -> Floats:
    """[customer, interval] Pay and the sale lost; and a last row of zeros for what is behind no meter.

    Nobody is reached before those ahead of them, so each is ranked at the highest cost so far.
    """
    customers, day = rows.filter(kind="customer"), task.day
    pay = pay_by_level(day, task.settings.pay)[customers["level"].to_numpy() - 1]
    cost = np.fmin(pay, customers["bid_per_mwh"].to_numpy()[:, None]) + task.settings.tariff.flat_per_mwh
    return np.vstack([np.maximum.accumulate(cost, axis=0), np.zeros((1, len(day)))])


def _area(network: Network, rows: pl.DataFrame, load_kw: Floats, scheduled_kw: Floats) -> Area:
    members = rows["place"].to_numpy().astype(np.int64)
    nodes = pl.Series(network.feeder.nodes if network.feeder else [""])
    node_of = np.maximum(positions(rows["node"], nodes), 0)
    excess_kva = network.excess_kva(load_kw) - network.limits.per_kw[:, node_of] @ scheduled_kw[members]
    relief = network.limits.relief(node_of, reactive_ratio(rows["power_factor"].to_numpy()))
    return Area(network.feeder, members, node_of, relief, excess_kva)
