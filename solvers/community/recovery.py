"""Placing the rebound of shifted load, and the resulting schedules of devices."""

from datetime import datetime

import numpy as np
import polars as pl

from flexday.arrays import Floats, ratio, sum_by
from flexday.calendar import DAY
from flexday.reshape import to_cells
from flexday.solvers.community.allocation import AcceptedBlock
from flexday.solvers.community.dispatcher import WATT_KW, Dispatcher
from flexday.solvers.community.portfolio import FeederResources
from flexday.solvers.community.shifting import Headroom, place_rebound


def schedule_rebound(
    dispatcher: Dispatcher, blocks: list[AcceptedBlock], carried: pl.DataFrame, moment: datetime
) -> pl.DataFrame:
    """Place the rebound of shifted load, and return what does not fit today as rows of `deferred_load`.

    `carried` is yesterday's deferred load, with the columns `meter_id`, `moved_from` and `energy_kwh`.
    """
    day, settings, portfolio = dispatcher.day, dispatcher.settings, dispatcher.portfolio
    days, hours = (settings.calendar.day(day.date - DAY), day), day.interval_hours
    origins: list[datetime] = [*days[0].starts, *days[1].starts]
    shifted_kw = np.hstack([np.zeros((len(dispatcher.shifted_kw), len(days[0]))), dispatcher.shifted_kw])
    for index, (_, origin, energy_kwh) in zip(
        portfolio.index_of(carried["meter_id"]), carried.iter_rows(), strict=True
    ):
        if index >= 0:
            shifted_kw[index, origins.index(origin)] = energy_kwh / hours

    delay_hours = np.array([day.hours_after(origin) for origin in origins])
    window = (settings.dispatch.return_min_hours, settings.dispatch.return_max_hours)
    for feeder, on_feeder in portfolio.by_feeder.items():
        if shifted_kw[on_feeder.members].any():
            headroom, member_kw = _headroom(dispatcher, on_feeder), shifted_kw[on_feeder.members]
            for block in (block for block in blocks if block.shifts and block.feeder == feeder):
                dispatcher.recovery_kw[on_feeder.members] += _place_scheduled_rebound(
                    headroom, on_feeder, block, member_kw[:, len(days[0]) :]
                )
            rebound_kw, shifted_kw[on_feeder.members] = place_rebound(
                headroom, member_kw, delay_hours, window, portfolio.wholesale_per_mwh
            )
            dispatcher.recovery_kw[on_feeder.members] += rebound_kw

    # Rebound whose window extends into tomorrow is left to tomorrow's plan, unless that is already made.
    overdue = (delay_hours[:, -1] + hours > window[1]) | (moment >= settings.calendar.planned(day.date + DAY))
    overdue[: len(days[0])] = True
    index, origin = np.nonzero(shifted_kw >= WATT_KW)
    return portfolio.rows.select("meter_id")[index].with_columns(
        moved_from=pl.Series(origins).gather(origin),
        energy_kwh=(shifted_kw[index, origin] * hours).round(6),
        overdue=overdue[origin],
    )


def _headroom(dispatcher: Dispatcher, on_feeder: FeederResources) -> Headroom:
    """The spare capacity for rebound, on the feeder's limits and in each member's envelope."""
    members = on_feeder.members
    free = dispatcher.adjustable & ~dispatcher.reserved[members] & (dispatcher.power_kw[members] == 0)
    member_kw = (dispatcher.portfolio.spare_kw[members] - dispatcher.recovery_kw[members]).clip(0) * free
    return Headroom((-dispatcher.excess_kva(on_feeder)).clip(0), on_feeder.sensitivity, member_kw)


def _place_scheduled_rebound(
    headroom: Headroom, on_feeder: FeederResources, block: AcceptedBlock, shifted_kw: Floats
) -> Floats:
    """[member, interval] The block's rebound, in the intervals in which the schedule bought its recovery.

    What is placed is subtracted from `shifted_kw`, in place.
    """
    owed_kw, rebound_kw = (
        shifted_kw.sum(axis=1) * np.isin(on_feeder.members, block.members),
        np.zeros_like(shifted_kw),
    )
    member_share = owed_kw / max(owed_kw.sum(), block.recovery_kw.sum(), WATT_KW)
    for interval in np.flatnonzero(block.recovery_kw).tolist():
        rebound_kw[:, interval] = headroom.take(member_share * block.recovery_kw[interval], interval)
    shifted_kw *= 1 - ratio(rebound_kw.sum(axis=1), owed_kw, 0.0)[:, None]
    return rebound_kw


def device_tables(dispatcher: Dispatcher) -> dict[str, pl.DataFrame]:
    """The day's `recoveries`, `device_dispatch` and `vehicle_charges`."""
    portfolio, day, customer_of = dispatcher.portfolio, dispatcher.day, dispatcher.portfolio.customer_of
    charging_kw = sum_by(
        customer_of[customer_of >= 0], (-dispatcher.power_kw[customer_of >= 0]).clip(0), len(customer_of)
    )
    recovery_kw = np.floor((dispatcher.recovery_kw + charging_kw) * 1e6 + 1e-3) / 1e6
    avoid = dispatcher.reserved.copy()
    for on_feeder in portfolio.by_feeder.values():
        avoid[on_feeder.members] |= (dispatcher.power_kw[on_feeder.members] > 0).any(axis=0)
        avoid[on_feeder.members] |= (
            dispatcher.excess_kva(on_feeder)[on_feeder.sensitivity.max(axis=1) > 0] > 0
        ).any(axis=0)
    vehicles, charges = dispatcher.ev_scheduler.tables(dispatcher.power_kw, avoid)
    others = ~(portfolio.of_kind("customer") | portfolio.of_kind("vehicle"))[:, None]
    keys, power_kw = portfolio.rows["device_id", "meter_id", "feeder", "node"], dispatcher.power_kw.round(6)
    return {
        "recoveries": to_cells(keys.select("meter_id"), day, recovery_kw > 0, recovery_kw=recovery_kw),
        "device_dispatch": pl.concat(
            [to_cells(keys, day, others & (power_kw != 0), power_kw=power_kw), *vehicles]
        ),
        "vehicle_charges": charges,
    }
