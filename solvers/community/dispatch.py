"""Merit-order dispatch: meets a reduction target at least cost by sorting, with no solver."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from flexday.arrays import Flags, Floats, Ints, sum_by

TOLERANCE_KW = 1e-7


@dataclass(frozen=True)
class DispatchResources:
    """The customers and devices that can be dispatched. Of two with equal cost, the earlier goes first."""

    room_kw: Floats
    """[resource, interval] The flexibility that is still available."""
    least_kw: Floats
    """[resource] The minimum power when it starts. For a relay this is its full power."""
    cost_per_mwh: Floats
    """[resource, interval]"""
    on: Flags
    """[resource, interval] Where it is in use already."""
    limits: Floats
    """[resource, 3] Its longest call in intervals, most calls, and most intervals in all."""
    technology: Ints
    """[resource] Its row of `technology_kw`, or -1."""
    technology_kw: Floats
    """[technology, interval] What remains of each technology's total limit."""

    def among(self, chosen: Ints) -> Self:
        """The resources at these indices."""
        arrays = {name: array[chosen] for name, array in vars(self).items() if name != "technology_kw"}
        return replace(self, **arrays)

    def after(self, power_kw: Floats) -> Self:
        """The resources that remain once this [resource, interval] power has been dispatched."""
        capped = self.technology >= 0
        used_kw = sum_by(self.technology[capped], power_kw[capped], len(self.technology_kw))
        return replace(
            self,
            room_kw=np.maximum(self.room_kw - power_kw, 0),
            on=self.on | (power_kw > 0),
            technology_kw=np.maximum(self.technology_kw - used_kw, 0),
        )


def dispatch(
    resources: DispatchResources, target_kw: Floats, effect: Floats, unserved_per_mwh: float
) -> Floats:
    """[resource, interval] The cheapest power that, weighted by `effect`, meets the [interval] target.

    `effect` is the [resource, interval] contribution of a kW to the target. No resource is used whose cost
    per unit of effect is above `unserved_per_mwh`.

    Intervals are served in time order, and a resource that has reached a limit on its calls is replaced by
    the next. If those limits leave a shortfall, the intervals are served again by falling target, and the
    result with the smaller worst shortfall is returned.
    """
    power_kw, held_back = _serve(resources, target_kw, effect, unserved_per_mwh, np.arange(len(target_kw)))
    if not held_back:
        return power_kw
    worst_first = np.argsort(-target_kw, kind="stable")
    saved_kw, _ = _serve(resources, target_kw, effect, unserved_per_mwh, worst_first)

    def shortfalls_kw(given_kw: Floats) -> list[float]:
        return sorted((target_kw - (effect * given_kw).sum(axis=0)).clip(0).round(6), reverse=True)

    return min(power_kw, saved_kw, key=shortfalls_kw)


def _serve(
    resources: DispatchResources, target_kw: Floats, effect: Floats, unserved_per_mwh: float, order: Ints
) -> tuple[Floats, bool]:
    """Dispatch the intervals in this order. Also returns whether limits on calls caused a shortfall."""
    runs, power_kw = _Runs(resources.on, resources.limits), np.zeros(resources.on.shape, order="F")
    waiting, held_back = target_kw > TOLERANCE_KW, np.zeros(len(target_kw), dtype=bool)
    missing_kw = np.array(target_kw, dtype=float)
    while waiting.any():
        now = int(order[waiting[order].argmax()])
        useful = (effect[:, now] > 0) & (resources.room_kw[:, now] > 0) & (power_kw[:, now] == 0)
        useful &= resources.cost_per_mwh[:, now] <= unserved_per_mwh * effect[:, now]
        allowed = runs.allowed(now)
        usable = np.flatnonzero(useful & allowed)
        given_kw = _merit_order(
            resources, usable, now, missing_kw[now], effect[usable, now], power_kw[:, now]
        )
        power_kw[usable, now] = given_kw
        missing_kw[now] -= (given_kw * effect[usable, now]).sum()
        waiting[now], held_back[now] = False, missing_kw[now] > TOLERANCE_KW and (useful & ~allowed).any()
        waiting |= held_back & runs.switch_on(usable[given_kw > 0], now)
    return power_kw, bool(held_back.any())


class _Runs:
    """Tracks each resource's calls (runs of consecutive intervals), as intervals are added in any order."""

    def __init__(self, on: Flags, limits: Floats) -> None:
        self.longest, self.most_runs, self.most_intervals = limits.T
        self.runs, self.intervals = run_numbers(on).max(axis=1, initial=0), on.sum(axis=1)
        self.length = np.zeros((on.shape[1] + 2, len(on)), dtype=np.int64)
        """[1 + interval, resource] 0 where it is off. At both ends of a run, the length of that run."""
        for now in np.flatnonzero(on.any(axis=0)).tolist():
            self._join(np.flatnonzero(on[:, now]), now)

    def allowed(self, now: int) -> Flags:
        """[resource] Those that are on in this interval, or can be switched on within their limits."""
        behind, here, ahead = self.length[now : now + 3]
        may_start = (behind + 1 + ahead <= self.longest) & (self.intervals < self.most_intervals)
        return np.asarray((here > 0) | may_start & ((behind + ahead > 0) | (self.runs < self.most_runs)))

    def switch_on(self, chosen: Ints, now: int) -> Flags:
        """Switch these resources on, and flag each [interval] that is worth dispatching again.

        Those are the neighbouring intervals, or all intervals if two runs merged and so freed a call.
        """
        started = chosen[self.length[now + 1, chosen] == 0]
        joined = self._join(started, now)
        self.runs[started] += 1 - joined
        self.intervals[started] += 1
        beside = np.abs(np.arange(len(self.length) - 2) - now) == 1
        return np.asarray(beside & (len(started) > 0) | (joined == 2).any())

    def _join(self, started: Ints, now: int) -> Ints:
        """Update the run lengths, and return how many existing runs each started resource touches."""
        behind, ahead = self.length[now, started], self.length[now + 2, started]
        for offset in (-behind, 0, ahead):
            self.length[now + 1 + offset, started] = behind + 1 + ahead
        return np.asarray(np.sign(behind) + np.sign(ahead))


def _merit_order(
    resources: DispatchResources, usable: Ints, now: int, target_kw: float, effect: Floats, taken_kw: Floats
) -> Floats:
    """[usable] One interval's dispatch by rising cost / effect. `taken_kw` is already dispatched in it."""
    order = np.argsort(resources.cost_per_mwh[usable, now] / effect, kind="stable")
    ranked, effect = usable[order], effect[order]
    room_kw, technology = resources.room_kw[ranked, now], resources.technology[ranked]
    for index, total_kw in enumerate(resources.technology_kw[:, now]):
        left_kw = total_kw - taken_kw[resources.technology == index].sum()
        room_kw[technology == index] = fill_in_order(left_kw, room_kw[technology == index])
    least_kw = np.where(resources.on[ranked, now], 0, resources.least_kw[ranked])
    room_kw[room_kw < least_kw] = 0
    given_kw = fill_in_order(target_kw, room_kw * effect) / effect
    power_kw = np.empty(len(order))
    power_kw[order] = np.where(given_kw > TOLERANCE_KW, np.maximum(given_kw, least_kw), 0)
    return power_kw


def fill_in_order(target_kw: Floats | float, room_kw: Floats) -> Floats:
    """Take the full `room_kw` of each entry along the first axis, in order, until the target is met."""
    return np.asarray(np.clip(target_kw - (np.cumsum(room_kw, axis=0) - room_kw), 0, room_kw))


def run_numbers(on: Flags) -> Ints:
    """[..., interval] Each unbroken run of intervals is numbered from 1; the rest are 0."""
    return np.asarray(np.cumsum(np.diff(on.astype(np.int8), prepend=np.int8(0)) == 1, axis=-1) * on)


# Released names.
Resources = DispatchResources
in_turn = fill_in_order
