"""The customers and devices that can be dispatched on a day."""

import polars as pl

from flexday.queries.availability import read_declared, read_resting
from flexday.queries.day_view import DayView
from flexday.queries.planning import read_planning_inputs
from flexday.queries.timeseries import read_by_meter
from flexday.reshape import to_grid
from flexday.solvers.community.available_flexibility import PortfolioInputs, build_portfolio
from flexday.solvers.community.merit_order import in_call_order
from flexday.solvers.community.portfolio import Portfolio

_CUSTOMERS = """
    WITH last_calls AS (SELECT meter_id, max(day) - $day AS last FROM calls WHERE day < $day GROUP BY 1)
    SELECT meter_id, 'customer' AS kind, feeder, node, power_factor, rate, mean_room_kw, lowest_pay_per_mwh,
           coalesce(level, 5) AS level, coalesce(expected_share, 1) AS expected_share,
           coalesce(last, '-inf'::DOUBLE) AS last_called
    FROM trust_rates JOIN roster USING (day, meter_id) LEFT JOIN last_calls USING (meter_id)
    LEFT JOIN (SELECT meter_id, lowest_pay_per_mwh FROM customers) USING (meter_id)
    WHERE day = $day ORDER BY meter_id"""
_DEVICES = """
    SELECT devices.* EXCLUDE (feeder, node, known_at), coalesce(home.feeder, devices.feeder) AS feeder,
           coalesce(home.node, devices.node) AS node, coalesce(power_factor, 1) AS power_factor
    FROM devices LEFT JOIN (FROM roster WHERE day = $day) AS home USING (meter_id)
    WHERE kind NOT IN ('flexible_load', 'pv') ORDER BY device_id"""
_SCHEDULED = """
    SELECT resource AS device_id, interval_start, power_kw FROM day_ahead_schedule
    WHERE day = $day AND kind IN ('generation', 'supply', 'storage')"""


def has_resources(view: DayView) -> bool:
    """Whether the day has a rated customer or a device."""
    return view.has_rows("trust_rates") or view.has_rows("devices")


def read_portfolio(view: DayView) -> Portfolio:
    """The day's rated customers in call order, then its devices, with the flexibility left to each."""
    planning = read_planning_inputs(view)
    customers = in_call_order(view.day, view.settings, view.frame(_CUSTOMERS, day=view.date))
    rows = pl.concat([customers, view.frame(_DEVICES, day=view.date)], how="diagonal_relaxed")
    scheduled = view.frame(_SCHEDULED, day=view.date)
    load_kw = read_by_meter(view, "planned_load", "load_kw", planning.roster)
    load_kw -= read_by_meter(view, "capacity_limits", "reduction_kw", planning.roster)
    inputs = PortfolioInputs(
        rows=rows,
        availability=read_declared(view, customers["meter_id"]),
        resting=read_resting(view, customers["meter_id"]),
        scheduled_kw=to_grid(scheduled, "power_kw", rows["device_id"].fill_null(""), view.day, missing=0.0),
        meter_ids=planning.roster["meter_id"],
        load_kw=load_kw,
        envelopes=planning.envelopes,
        feeder_days=planning.feeder_days,
        wholesale_per_mwh=planning.wholesale_per_mwh,
    )
    return build_portfolio(view.day, view.settings, inputs)
