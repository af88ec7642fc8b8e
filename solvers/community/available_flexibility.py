"""The flexibility that each customer and device has left after the day-ahead schedule."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from flexday.arrays import Flags, Floats, Ints, sum_by
from flexday.calendar import Day
from flexday.profiles.envelopes import Envelopes
from flexday.reshape import positions
from flexday.settings import Settings
from flexday.settlement.selection import askable_kw
from flexday.solvers.community.merit_order import device_room_kw, dispatch_resources
from flexday.solvers.community.portfolio import Portfolio, feeder_resources
from flexday.solvers.network.feeder_day import FeederDay


@dataclass(frozen=True)
class PortfolioInputs:
    """What a day's portfolio is built from."""

    rows: pl.DataFrame
    """One for each resource: the customers in call order, and then the devices."""
    availability: Floats
    """[customer, interval] From 0 to 1, as each customer declared it."""
    resting: Flags
    """[customer] Those who are not called today."""
    scheduled_kw: Floats
    """[resource, interval] A device's power in the day-ahead schedule."""
    meter_ids: pl.Series
    """The meters of the roster, which `load_kw` and `envelopes` follow."""
    load_kw: Floats
    """[meter, interval] The planned load under the tariff and the capacity limits."""
    envelopes: Envelopes
    feeder_days: list[FeederDay]
    wholesale_per_mwh: Floats


def build_portfolio(day: Day, settings: Settings, inputs: PortfolioInputs) -> Portfolio:
    """Work out each resource's available power, its cost and its effect on its feeder's limits."""
    rows, scheduled_kw, wholesale_per_mwh = inputs.rows, inputs.scheduled_kw, inputs.wholesale_per_mwh
    customer_of = positions(rows["meter_id"], rows["meter_id"].head(len(inputs.resting)))
    meter = positions(rows["meter_id"], inputs.meter_ids)
    is_customer = (rows["kind"] == "customer").to_numpy()[:, None]

    room_kw = np.where(is_customer, *_customer_and_device_kw(day, settings, inputs, customer_of, meter))
    resources = dispatch_resources(day, settings, rows, customer_of, room_kw, scheduled_kw, wholesale_per_mwh)
    resources.limits[np.flatnonzero(inputs.resting), 1] = 0
    spare_kw = is_customer * np.maximum(inputs.envelopes.max_kw - inputs.load_kw, 0)[meter]
    on_feeder = rows.with_row_index("place").partition_by("feeder", as_dict=True)
    by_feeder = {
        each.name: feeder_resources(each, on_feeder[each.name,], inputs.load_kw, scheduled_kw)
        for each in inputs.feeder_days
        if (each.name,) in on_feeder
    }
    return Portfolio(rows, resources, customer_of, scheduled_kw, spare_kw, by_feeder, wholesale_per_mwh)


def _customer_and_device_kw(
    day: Day, settings: Settings, inputs: PortfolioInputs, customer_of: Ints, meter: Ints
) -> tuple[Floats, Floats]:
    """[resource, interval] The available power of each resource if it is a customer, and if a device."""
    rows, usual_kw = inputs.rows, inputs.envelopes.usual_kw[meter]
    # A device behind no customer's meter has the index -1, and so the added row of full availability.
    availability = np.vstack([inputs.availability, np.ones((1, len(day)))])[customer_of]
    customer_kw = askable_kw(usual_kw, inputs.envelopes.min_kw[meter], availability, settings.events)
    device_kw = device_room_kw(day, rows, customer_of, inputs.scheduled_kw, usual_kw) * (availability > 0)
    # A switched load is part of its customer's flexibility, and must not be requested twice.
    switched = (rows["kind"] == "switched_load").to_numpy() & (customer_of >= 0)
    switched_kw = sum_by(customer_of[switched], device_kw[switched], rows.height)
    return np.maximum(customer_kw - switched_kw, 0), device_kw
