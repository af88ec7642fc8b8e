"""The order, limits and costs under which customers and devices are dispatched."""

from math import floor

import numpy as np
import polars as pl

from flexday.arrays import Floats, Ints, filled, sum_by
from flexday.calendar import Day
from flexday.reshape import positions
from flexday.settings import Settings
from flexday.settlement import selection
from flexday.settlement.pay import pay_by_level
from flexday.solvers.community.dispatch import DispatchResources


def in_call_order(day: Day, settings: Settings, rows: pl.DataFrame) -> pl.DataFrame:
    """The customers' rows sorted by the dispatch rule, with `bid_per_mwh` where a bid is accepted."""
    rules, lowest_per_mwh = settings.dispatch, pay_by_level(day, settings.pay)[0].min()
    rate, last_called, pledged_kw, bid = (
        rows[name].to_numpy() for name in ("rate", "last_called", "mean_room_kw", "lowest_pay_per_mwh")
    )
    candidates = selection.Candidates(
        rate, last_called, filled(pledged_kw, 0.0), np.where(bid < lowest_per_mwh, bid, np.nan)
    )
    bids = pl.Series(selection.accepted_bids(candidates, rules)).fill_nan(None)
    return rows.with_columns(bid_per_mwh=bids)[selection.call_order(candidates, rules, day.date.toordinal())]


def device_room_kw(
    day: Day, rows: pl.DataFrame, customer_of: Ints, scheduled_kw: Floats, usual_kw: Floats
) -> Floats:
    """[resource, interval] The capacity of each device that the schedule left unused.

    It is zero outside the device's hours, and behind the meter of anyone but an `event` customer.
    """
    size_kw = rows.select(pl.coalesce("discharge_kw", "max_kw")).to_numpy()
    usable = day.within(*rows["from_hour", "to_hour"].to_numpy().T)
    usable &= ((rows["meter_id"] == "").to_numpy() | (customer_of >= 0))[:, None]
    # A load can be switched off only while it is on, which is inferred from the meter's forecast.
    usable &= (rows["kind"] != "switched_load").to_numpy()[:, None] | (usual_kw >= size_kw)
    return np.where(usable, np.maximum(size_kw - scheduled_kw, 0).round(3), 0.0)


def dispatch_resources(
    day: Day,
    settings: Settings,
    rows: pl.DataFrame,
    customer_of: Ints,
    room_kw: Floats,
    scheduled_kw: Floats,
    wholesale_per_mwh: Floats,
) -> DispatchResources:
    """The costs, minimum sizes, call limits and technology totals of the customers and devices in `rows`."""
    rules, hours, kind = settings.events, day.interval_hours, pl.col("kind")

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
    return DispatchResources(
        room_kw=room_kw,
        least_kw=least_kw,
        cost_per_mwh=own_per_mwh[:, None] + _call_cost_per_mwh(day, settings, rows)[customer_of],
        on=scheduled_kw > 0,
        limits=np.column_stack(limits),
        technology=technology,
        technology_kw=np.maximum(totals["technology_max_kw"].to_numpy()[:, None] - taken_kw, 0),
    )


def _call_cost_per_mwh(day: Day, settings: Settings, rows: pl.DataFrame) -> Floats:
    """[customer, interval] Pay plus the lost sale. A last row of zeros serves devices behind no meter.

    Each customer is ranked at the highest cost so far, so that the merit order keeps the order of calling.
    """
    customers = rows.filter(kind="customer")
    pay = pay_by_level(day, settings.pay)[customers["level"].to_numpy() - 1]
    cost = np.fmin(pay, customers["bid_per_mwh"].to_numpy()[:, None]) + settings.tariff.flat_per_mwh
    return np.vstack([np.maximum.accumulate(cost, axis=0), np.zeros((1, len(day)))])
