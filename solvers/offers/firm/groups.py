"""Sizes and call rules of the offer blocks of groups of `event` customers."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np

from flexday.arrays import Floats, Ints, ratio, sum_by
from flexday.settings.categories import Category
from flexday.settings.events import Events
from flexday.solvers.offers.firm.case import ShiftCase
from flexday.solvers.offers.firm.search import best_shifts

DELIVERY_SPREAD = 0.25
"""The prior standard deviation of a group's delivered share around one, and its daily variation."""


@dataclass(frozen=True)
class GroupMembers:
    """`event` customers. Arrays are [member] or [member, interval]."""

    group: Ints
    category: Ints
    less_kw: Floats
    """The firm reduction of load."""
    more_kw: Floats
    """The firm increase of load."""
    max_kw: Floats


def delivered_share(
    group: Ints, requested_kwh: Floats, delivered_kwh: Floats, noise_kwh: Floats, groups: int
) -> Floats:
    """[group] The share of a request that a group is expected to deliver.

    The arguments have an entry for each group and day with a call. The estimate is a weighted mean of those
    days and a prior of one. A day without baseline noise weighs as much as the prior.
    """
    weight = ratio(1, 1 + ratio(noise_kwh, DELIVERY_SPREAD * requested_kwh) ** 2)
    shown = sum_by(group, weight * delivered_kwh / requested_kwh, groups)
    return np.clip((1 + shown) / (1 + sum_by(group, weight, groups)), 0, 1)


def shifts(
    members: GroupMembers, categories: Sequence[Category], change_per_mwh: Floats, per_hour: int
) -> tuple[Floats, Floats]:
    """[member, interval] Each member's reduction and recovery in their group's shift block.

    `change_per_mwh` is [group, interval]. The load-shifting problem is solved for each category in each
    group, and shared out in proportion to firm flexibility. It is hourly, and an hour offers the minimum of
    its intervals.
    """
    intervals = np.arange(change_per_mwh.shape[1])
    hour_of, firsts = intervals // per_hour, intervals[::per_hour]
    hourly_change = np.add.reduceat(change_per_mwh, firsts, axis=1) / np.bincount(hour_of)
    less = hourly_change[members.group][:, hour_of] > 0
    member_kw = np.where(less, members.less_kw, members.more_kw)
    moved_kw = np.zeros_like(member_kw)
    for index in np.unique(members.category):
        chosen = members.category == index
        groups, part = np.unique(members.group[chosen], return_inverse=True)
        part_kw = sum_by(part, member_kw[chosen], len(groups))
        case = ShiftCase.of(
            categories[index],
            hourly_change[groups],
            np.minimum.reduceat(part_kw, firsts, axis=1),
            np.abs(sum_by(part, members.max_kw[chosen], len(groups))).max(axis=1),
            "daily",
        )
        used = ratio(np.abs(best_shifts(case))[:, hour_of], part_kw, otherwise=0.0)
        moved_kw[chosen] = member_kw[chosen] * np.minimum(used.round(9), 1)[part]
    return moved_kw * less, moved_kw * ~less


def call_rules(categories: Sequence[Category], outer: Events, interval_hours: float) -> dict[str, int]:
    """The strictest call rules of a group's categories and of the programme (`outer`).

    If the shortest duration would exceed the longest, it is lowered to the longest.
    """
    longest = max(int(min(outer.max_hours, *(each.max_hours for each in categories)) / interval_hours), 1)
    shortest = ceil(max(outer.min_hours, *(each.min_hours for each in categories)) / interval_hours)
    return {
        "min_intervals": min(shortest, longest),
        "max_intervals": longest,
        "calls_per_day": min(outer.calls_per_day, *(each.max_activations for each in categories)),
    }


# Released names.
Members = GroupMembers
