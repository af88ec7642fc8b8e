"""What follows from a round's calls: load that comes back, and the plans of devices."""

from datetime import datetime

import numpy as np
import polars as pl

from flexday.arrays import Floats, ratio, sum_by
from flexday.calendar import DAY
from flexday.solvers.community.shifting import Headroom, returned
from flexday.steps.events.community import Area
from flexday.steps.events.desk import WATT_KW, Desk
from flexday.steps.events.targets import Block
from flexday.warehouse.grids import to_cells


def bring_back(desk: Desk, blocks: list[Block], carried: pl.DataFrame) -> pl.DataFrame:
    """Place the shifted load, and that `carried` over from yesterday. Returns the rows of `deferred_load`."""
    task, rules, community = desk.task, desk.task.settings.dispatch, desk.community
    days, hours = (task.calendar.day(task.date - DAY), task.day), task.day.interval_hours
    origins: list[datetime] = [*days[0].starts, *days[1].starts]
    moved_kw = np.hstack([np.zeros((len(desk.moved_kw), len(days[0]))), desk.moved_kw])
    for place, (_, origin, energy_kwh) in zip(
        community.place_of(carried["meter_id"]), carried.iter_rows(), strict=True
    ):
        if place >= 0:
            moved_kw[place, origins.index(origin)] = energy_kwh / hours

    delay_hours = np.array([task.day.hours_after(origin) for origin in origins])
    window = (rules.return_min_hours, rules.return_max_hours)
    for feeder, area in community.areas.items():
        if moved_kw[area.members].any():
            headroom, own_kw = _headroom(desk, area), moved_kw[area.members]
            for block in (block for block in blocks if block.shifts and block.feeder == feeder):
                desk.recovery_kw[area.members] += _as_scheduled(
                    headroom, area, block, own_kw[:, len(days[0]) :]
                )
            back_kw, moved_kw[area.members] = returned(
                headroom, own_kw, delay_hours, window, community.wholesale_per_mwh
            )
            desk.recovery_kw[area.members] += back_kw

    # Tomorrow's plan takes over what still has time, unless that plan has been made.
    overdue = (delay_hours[:, -1] + hours > window[1]) | (
        task.moment >= task.calendar.planned(task.date + DAY)
    )
    overdue[: len(days[0])] = True
    place, origin = np.nonzero(moved_kw >= WATT_KW)
    return community.rows.select("meter_id")[place].with_columns(
        moved_from=pl.Series(origins).gather(origin),
        energy_kwh=(moved_kw[place, origin] * hours).round(6),
        overdue=overdue[origin],
    )


def _headroom(desk: Desk, area: Area) -> Headroom:
    members = area.members
    free = desk.open & ~desk.reserved[members] & (desk.power_kw[members] == 0)
    own_kw = (desk.community.spare_kw[members] - desk.recovery_kw[members]).clip(0) * free
    return Headroom((-desk.excess_kva(area)).clip(0), area.relief, own_kw)


def _as_scheduled(headroom: Headroom, area: Area, block: Block, moved_kw: Floats) -> Floats:
    """[member, interval] The block's load back where the schedule bought it. That is taken off `moved_kw`."""
    owed_kw, back_kw = moved_kw.sum(axis=1) * np.isin(area.members, block.members), np.zeros_like(moved_kw)
    each = owed_kw / max(owed_kw.sum(), block.recovery_kw.sum(), WATT_KW)
    for now in np.flatnonzero(block.recovery_kw).tolist():
        back_kw[:, now] = headroom.take(each * block.recovery_kw[now], now)
    moved_kw *= 1 - ratio(back_kw.sum(axis=1), owed_kw, 0.0)[:, None]
    return back_kw


def device_tables(desk: Desk) -> dict[str, pl.DataFrame]:
    """The day's `recoveries`, `device_dispatch` and `vehicle_charges`."""
    community, day, owner = desk.community, desk.task.day, desk.community.customer_of
    charging_kw = sum_by(owner[owner >= 0], (-desk.power_kw[owner >= 0]).clip(0), len(owner))
    recovery_kw = np.floor((desk.recovery_kw + charging_kw) * 1e6 + 1e-3) / 1e6
    avoid = desk.reserved.copy()
    for area in community.areas.values():
        avoid[area.members] |= (desk.power_kw[area.members] > 0).any(axis=0)
        avoid[area.members] |= (desk.excess_kva(area)[area.relief.max(axis=1) > 0] > 0).any(axis=0)
    vehicles, charges = desk.garage.tables(desk.power_kw, avoid)
    others = ~(community.of_kind("customer") | community.of_kind("vehicle"))[:, None]
    keys, power_kw = community.rows["device_id", "meter_id", "feeder", "node"], desk.power_kw.round(6)
    return {
        "recoveries": to_cells(keys.select("meter_id"), day, recovery_kw > 0, recovery_kw=recovery_kw),
        "device_dispatch": pl.concat(
            [to_cells(keys, day, others & (power_kw != 0), power_kw=power_kw), *vehicles]
        ),
        "vehicle_charges": charges,
    }
