"""The customers and devices that can be dispatched on a day."""

import numpy as np
import polars as pl

from flexday.arrays import sum_by
from flexday.queries.availability import read_declared, read_resting
from flexday.queries.day_view import DayView
from flexday.queries.planning import read_planning_inputs
from flexday.queries.timeseries import read_by_meter
from flexday.reshape import positions, to_grid
from flexday.settlement import selection
from flexday.solvers.community.merit_order import (
    device_room_kw,
    dispatch_resources,
    in_call_order,
)
from flexday.solvers.community.portfolio import Portfolio, feeder_resources


def has_resources(view: DayView) -> bool:
    """Whether the day has a rated customer or a device."""
    return view.has_rows("trust_rates") or view.has_rows("devices")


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


def read_portfolio(view: DayView) -> Portfolio:
    inputs, day = read_planning_inputs(view), view.day
    customers = in_call_order(view.day, view.settings, view.frame(_CUSTOMERS, day=view.date))
    rows = pl.concat([customers, view.frame(_DEVICES, day=view.date)], how="diagonal_relaxed")
    customer_of = positions(rows["meter_id"], customers["meter_id"])
    is_customer = (rows["kind"] == "customer").to_numpy()[:, None]
    bought = view.frame(
        """SELECT resource AS device_id, interval_start, power_kw FROM day_ahead_schedule
           WHERE day = $day AND kind IN ('generation', 'supply', 'storage')""",
        day=view.date,
    )
    scheduled_kw = to_grid(bought, "power_kw", rows["device_id"].fill_null(""), day, missing=0.0)

    load_kw = read_by_meter(view, "planned_load", "load_kw", inputs.roster)
    load_kw -= read_by_meter(view, "capacity_limits", "reduction_kw", inputs.roster)
    envelopes, meter = inputs.envelopes, positions(rows["meter_id"], inputs.roster["meter_id"])
    availability = read_declared(view, rows["meter_id"].head(customers.height))
    availability = np.vstack([availability, np.ones((1, len(day)))])[customer_of]
    room_kw = selection.askable_kw(
        envelopes.usual_kw[meter], envelopes.min_kw[meter], availability, view.settings.events
    )
    device_kw = device_room_kw(view.day, rows, customer_of, scheduled_kw, envelopes.usual_kw[meter]) * (
        availability > 0
    )
    # A switched load is part of its customer's room, and is not to be asked for twice.
    relays = (rows["kind"] == "switched_load").to_numpy() & (customer_of >= 0)
    room_kw = np.maximum(room_kw - sum_by(customer_of[relays], device_kw[relays], rows.height), 0)
    room_kw = np.where(is_customer, room_kw, device_kw)

    resources = dispatch_resources(
        view.day, view.settings, rows, customer_of, room_kw, scheduled_kw, inputs.wholesale_per_mwh
    )
    resources.limits[np.flatnonzero(read_resting(view, customers["meter_id"])), 1] = 0
    spare_kw = is_customer * np.maximum(envelopes.max_kw - load_kw, 0)[meter]
    on_feeder = rows.with_row_index("place").partition_by("feeder", as_dict=True)
    areas = {
        network.name: feeder_resources(network, on_feeder[network.name,], load_kw, scheduled_kw)
        for network in inputs.feeder_days
        if (network.name,) in on_feeder
    }
    return Portfolio(rows, resources, customer_of, scheduled_kw, spare_kw, areas, inputs.wholesale_per_mwh)
