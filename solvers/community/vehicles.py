"""Charging vehicles so that their promises hold, and what they can give back without breaking one."""

from dataclasses import dataclass

import numpy as np

from flexday.arrays import Flags, Floats, ratio
from flexday.solvers.community.battery import drained_kw
from flexday.solvers.community.dispatch import fill_in_order


@dataclass(frozen=True)
class EvFleet:
    """Arrays are [vehicle]. Power is [vehicle, interval] and positive for discharge."""

    present: Flags
    """[vehicle, interval] The intervals reach to the last departure."""
    max_kw: Floats
    discharge_kw: Floats
    initial_kwh: Floats
    min_kwh: Floats
    promised_kwh: Floats
    efficiency: Floats
    rate: Floats
    shared_kw: float
    """The most at which they may charge together; infinite for no limit."""
    interval_hours: float

    def stored_kwh(self, power_kw: Floats) -> Floats:
        """The charge that this power leaves."""
        drain_kw = drained_kw(power_kw, self.efficiency[:, None]).sum(axis=1)
        return np.asarray(self.initial_kwh - drain_kw * self.interval_hours)

    def free(self, giving: Flags, start: int) -> Flags:
        """[vehicle, interval] When each may charge: from `start`, and after the last time that it gives."""
        gives_later = np.cumsum(giving[:, ::-1], axis=1)[:, ::-1] > 0
        return np.asarray(self.present & ~gives_later & (np.arange(giving.shape[1]) >= start))


def schedule_charging(fleet: EvFleet, fixed_kw: Floats, avoid: Flags, start: int) -> Floats:
    """`fixed_kw`, which is the past and all discharge, plus the charging that the promises take.

    Each charges as early as it can, and in the intervals to `avoid` only what fits in no other. Shared
    power goes first to whoever has no time to spare; then by the better rate, and the earlier departure.
    """
    free, power_kw = fleet.free(fixed_kw > 0, start), fixed_kw.copy()
    need_kw = np.maximum(fleet.promised_kwh - fleet.stored_kwh(fixed_kw), 0)
    need_kw /= fleet.efficiency * fleet.interval_hours
    departure = (fleet.present * np.arange(free.shape[1])).max(axis=1, initial=0)
    for slots in (free & ~avoid, free & avoid):
        for now in np.flatnonzero(slots.any(axis=0)):
            later = slots[:, now + 1 :].sum(axis=1)
            urgent_kw = np.clip(need_kw - later * fleet.max_kw, 0, fleet.max_kw)
            wanted_kw = np.minimum(need_kw, fleet.max_kw)
            order = np.lexsort((departure, -fleet.rate))
            parts_kw = (np.stack([urgent_kw, wanted_kw - urgent_kw]) * slots[:, now])[:, order]
            left_kw = fleet.shared_kw + np.minimum(power_kw[:, now], 0).sum()
            given_kw = fill_in_order(left_kw, parts_kw.ravel()).reshape(2, -1).sum(axis=0)
            power_kw[order, now] -= given_kw
            need_kw[order] -= given_kw
    return power_kw


def spare_kw(fleet: EvFleet, fixed_kw: Floats, window: Flags) -> Floats:
    """[vehicle] The steady power that each can give while it is there in the [interval] window.

    It counts on charging again only if no shared limit can stand in the way.
    """
    giving, stored_kwh = fleet.present & window, fleet.stored_kwh(fixed_kw)
    refill_kwh = fleet.free(giving | (fixed_kw > 0), 0).sum(axis=1) * fleet.max_kw * fleet.efficiency
    refill_kwh *= fleet.interval_hours * (fleet.shared_kw >= fleet.max_kw.sum())
    spare_kwh = np.maximum(stored_kwh - np.maximum(fleet.min_kwh, fleet.promised_kwh - refill_kwh), 0)
    steady_kw = ratio(spare_kwh * fleet.efficiency, giving.sum(axis=1) * fleet.interval_hours, 0.0)
    return np.asarray(np.minimum(steady_kw, fleet.discharge_kw - (fixed_kw * giving).max(axis=1, initial=0)))


# Released names.
Fleet = EvFleet
with_charging = schedule_charging
