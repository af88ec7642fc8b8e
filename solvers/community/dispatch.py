"""Meeting a target at least cost. Without storage this is a merit order, so a sort and not a solve."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from flexday.arrays import Flags, Floats, Ints, sum_by

NOTHING_KW = 1e-7


@dataclass(frozen=True)
class Resources:
    """Customers and devices. Of two that cost the same, the earlier is used first."""

    room_kw: Floats
    """[resource, interval] What is still free."""
    least_kw: Floats
    """[resource] One that starts gives at least this. For a relay it is all that it has."""
    cost_per_mwh: Floats
    """[resource, interval]"""
    on: Flags
    """[resource, interval] Where it is in use already."""
    limits: Floats
    """[resource, 3] The most intervals in a row, runs, and intervals in all that it may be on."""
    technology: Ints
    """[resource] Its row of `technology_kw`, or -1."""
    technology_kw: Floats
    """[technology, interval] What is still free of each total."""

    def among(self, chosen: Ints) -> Self:
        arrays = {name: array[chosen] for name, array in vars(self).items() if name != "technology_kw"}
        return replace(self, **arrays)

    def after(self, power_kw: Floats) -> Self:
        """What is left once they give this [resource, interval] power."""
        capped = self.technology >= 0
        used_kw = sum_by(self.technology[capped], power_kw[capped], len(self.technology_kw))
        return replace(
            self,
            room_kw=np.maximum(self.room_kw - power_kw, 0),
            on=self.on | (power_kw > 0),
            technology_kw=np.maximum(self.technology_kw - used_kw, 0),
        )


def dispatch(resources: Resources, target_kw: Floats, effect: Floats, unserved_per_mwh: float) -> Floats:
    """[resource, interval] The cheapest power whose [resource, interval] `effect` adds up to the target.

    Intervals are served in turn, so a resource that has reached a limit hands over to the next.
    """
    on, (longest, most_runs, most_intervals) = resources.on, resources.limits.T
    runs, intervals = (run_numbers(on)).max(axis=1, initial=0), on.sum(axis=1)
    behind, ahead = np.zeros(len(on)), _run_ahead(on)
    power_kw = np.zeros(on.shape)
    for now, wanted_kw in enumerate(target_kw):
        if wanted_kw > NOTHING_KW:
            new_runs = 1 - (behind > 0) - (ahead[:, now] > 0)
            may_start = (behind + 1 + ahead[:, now] <= longest) & (intervals < most_intervals)
            may_start &= (new_runs < 1) | (runs < most_runs)
            worth_it = resources.cost_per_mwh[:, now] <= unserved_per_mwh * effect[:, now]
            usable = np.flatnonzero((on[:, now] | may_start) & worth_it & (effect[:, now] > 0))
            power_kw[usable, now] = _merit_order(resources, usable, now, wanted_kw, effect[usable, now])
            started = (power_kw[:, now] > 0) & ~on[:, now]
            runs, intervals = runs + started * new_runs, intervals + started
        behind = (behind + 1) * (on[:, now] | (power_kw[:, now] > 0))
    return power_kw


def _merit_order(resources: Resources, usable: Ints, now: int, target_kw: float, effect: Floats) -> Floats:
    order = np.argsort(resources.cost_per_mwh[usable, now] / effect, kind="stable")
    ranked, effect = usable[order], effect[order]
    room_kw, technology = resources.room_kw[ranked, now], resources.technology[ranked]
    for index, total_kw in enumerate(resources.technology_kw[:, now]):
        room_kw[technology == index] = in_turn(total_kw, room_kw[technology == index])
    least_kw = np.where(resources.on[ranked, now], 0, resources.least_kw[ranked])
    room_kw[room_kw < least_kw] = 0
    given_kw = in_turn(target_kw, room_kw * effect) / effect
    power_kw = np.empty(len(order))
    power_kw[order] = np.where(given_kw > NOTHING_KW, np.maximum(given_kw, least_kw), 0)
    return power_kw


def in_turn(target_kw: Floats | float, room_kw: Floats) -> Floats:
    """Ask each along the first axis for all their room, until the target is met."""
    return np.asarray(np.clip(target_kw - (np.cumsum(room_kw, axis=0) - room_kw), 0, room_kw))


def run_numbers(on: Flags) -> Ints:
    """[..., interval] Each unbroken run of intervals is numbered from 1; the rest are 0."""
    return np.asarray(np.cumsum(np.diff(on.astype(np.int8), prepend=np.int8(0)) == 1, axis=-1) * on)


def _run_ahead(on: Flags) -> Floats:
    """[resource, interval] For how many intervals in a row each is on after this one."""
    ahead = np.zeros(on.shape, order="F")
    for now in reversed(range(on.shape[1] - 1)):
        ahead[:, now] = (ahead[:, now + 1] + 1) * on[:, now + 1]
    return ahead
