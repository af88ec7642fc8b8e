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
    """Place the shifted load, and that `carried` over from yesterday. Returns the rows of `deferred_load`."""
    day, settings, portfolio = dispatcher.day, dispatcher.settings, dispatcher.portfolio
    days, hours = (settings.calendar.day(day.date - DAY), day), day.interval_hours
    origins: list[datetime] = [*days[0].starts, *days[1].starts]
    moved_kw = np.hstack([np.zeros((len(dispatcher.moved_kw), len(days[0]))), dispatcher.moved_kw])
    for place, (_, origin, energy_kwh) in zip(
        portfolio.place_of(carried["meter_id"]), carried.iter_rows(), strict=True
    ):
        if place >= 0:
            moved_kw[place, origins.index(origin)] = energy_kwh / hours

    delay_hours = np.array([day.hours_after(origin) for origin in origins])
    window = (settings.dispatch.return_min_hours, settings.dispatch.return_max_hours)
    for feeder, area in portfolio.areas.items():
        if moved_kw[area.members].any():
            headroom, own_kw = _headroom(dispatcher, area), moved_kw[area.members]
            for block in (block for block in blocks if block.shifts and block.feeder == feeder):
                dispatcher.recovery_kw[area.members] += _as_scheduled(
                    headroom, area, block, own_kw[:, len(days[0]) :]
                )
            back_kw, moved_kw[area.members] = place_rebound(
                headroom, own_kw, delay_hours, window, portfolio.wholesale_per_mwh
            )
            dispatcher.recovery_kw[area.members] += back_kw

    # Tomorrow's plan takes over what still has time, unless that plan has been made.
    overdue = (delay_hours[:, -1] + hours > window[1]) | (moment >= settings.calendar.planned(day.date + DAY))
    overdue[: len(days[0])] = True
    place, origin = np.nonzero(moved_kw >= WATT_KW)
    return portfolio.rows.select("meter_id")[place].with_columns(
        moved_from=pl.Series(origins).gather(origin),
        energy_kwh=(moved_kw[place, origin] * hours).round(6),
        overdue=overdue[origin],
    )


def _headroom(dispatcher: Dispatcher, area: FeederResources) -> Headroom:
    members = area.members
    free = dispatcher.open & ~dispatcher.reserved[members] & (dispatcher.power_kw[members] == 0)
    own_kw = (dispatcher.portfolio.spare_kw[members] - dispatcher.recovery_kw[members]).clip(0) * free
    return Headroom((-dispatcher.excess_kva(area)).clip(0), area.relief, own_kw)


def _as_scheduled(
    headroom: Headroom, area: FeederResources, block: AcceptedBlock, moved_kw: Floats
) -> Floats:
    """[member, interval] The block's load back where the schedule bought it. That is taken off `moved_kw`."""
    owed_kw, back_kw = moved_kw.sum(axis=1) * np.isin(area.members, block.members), np.zeros_like(moved_kw)
    each = owed_kw / max(owed_kw.sum(), block.recovery_kw.sum(), WATT_KW)
    for now in np.flatnonzero(block.recovery_kw).tolist():
        back_kw[:, now] = headroom.take(each * block.recovery_kw[now], now)
    moved_kw *= 1 - ratio(back_kw.sum(axis=1), owed_kw, 0.0)[:, None]
    return back_kw


def device_tables(dispatcher: Dispatcher) -> dict[str, pl.DataFrame]:
    """The day's `recoveries`, `device_dispatch` and `vehicle_charges`."""
    portfolio, day, owner = dispatcher.portfolio, dispatcher.day, dispatcher.portfolio.customer_of
    charging_kw = sum_by(owner[owner >= 0], (-dispatcher.power_kw[owner >= 0]).clip(0), len(owner))
    recovery_kw = np.floor((dispatcher.recovery_kw + charging_kw) * 1e6 + 1e-3) / 1e6
    avoid = dispatcher.reserved.copy()
    for area in portfolio.areas.values():
        avoid[area.members] |= (dispatcher.power_kw[area.members] > 0).any(axis=0)
        avoid[area.members] |= (dispatcher.excess_kva(area)[area.relief.max(axis=1) > 0] > 0).any(axis=0)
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
