"""Electric vehicles: charging that reaches the promised charge at departure, and vehicle-to-grid (V2G)."""

from dataclasses import dataclass

import numpy as np

from flexday.arrays import Flags, Floats, ratio
from flexday.solvers.community.battery import drained_kw
from flexday.solvers.community.dispatch import fill_in_order


@dataclass(frozen=True)
class EvFleet:
    """Arrays are [vehicle]. Power is [vehicle, interval] and positive for discharge."""

    present: Flags
    """[vehicle, interval] Whether it is plugged in. The intervals run to the last departure."""
    max_kw: Floats
    discharge_kw: Floats
    initial_kwh: Floats
    min_kwh: Floats
    promised_kwh: Floats
    efficiency: Floats
    rate: Floats
    """The owner's reliability score (trust rate)."""
    shared_kw: float
    """The limit on the fleet's total charging power; infinite for none."""
    interval_hours: float

    def stored_kwh(self, power_kw: Floats) -> Floats:
        """[vehicle] The stored energy after this power."""
        drain_kw = drained_kw(power_kw, self.efficiency[:, None]).sum(axis=1)
        return np.asarray(self.initial_kwh - drain_kw * self.interval_hours)

    def free(self, giving: Flags, start: int) -> Flags:
        """[vehicle, interval] When each may charge: while present, from `start`, after its last discharge."""
        gives_later = np.cumsum(giving[:, ::-1], axis=1)[:, ::-1] > 0
        return np.asarray(self.present & ~gives_later & (np.arange(giving.shape[1]) >= start))


def schedule_charging(fleet: EvFleet, fixed_kw: Floats, avoid: Flags, start: int) -> Floats:
    """Add to `fixed_kw` (past power and all discharge) the charging that the promised charges need.

    Each vehicle charges as early as it can, and in the intervals to `avoid` only what fits in no other. Under
    a shared limit, urgent charging goes first, then the higher score, then the earlier departure.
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
    """[vehicle] The constant V2G power that each can give in the [interval] window and keep its promise.

    Recharging afterwards is counted on only if the shared limit cannot bind.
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
