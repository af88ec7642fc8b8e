"""Finds the optimum of the MILP in `model.py` without a solver, for thousands of days at once.

The sign of the price change fixes each hour's direction. A plan is therefore a set of open hours, in which
load may move, and the best use of a set is greedy. The switching rules decide which sets are allowed. Each of
three stages runs only if the one before has not proved optimality:

1. Open every hour. This is the LP relaxation, and is optimal if it keeps the switching rules.
2. Lagrangian relaxation: price each rebound block's balance. Dynamic programming over the rules' automaton
   then gives both a plan and an upper bound on the saving.
3. Branch and bound, hour by hour, under both bounds.

Ramps are left out and checked afterwards. A day that violates one, or takes too long, goes to the MILP.
"""

from typing import NamedTuple

import numpy as np

from flexday.arrays import Flags, Floats, Ints
from flexday.solvers.compiling import compiled, inner
from flexday.solvers.offers.firm.case import ShiftCase
from flexday.solvers.offers.firm.model import solve_day
from flexday.solvers.offers.firm.switching import FORBIDDEN, LESS, MORE, OFF, Automaton, automaton

PRICE_PRECISION = 1 / 64
"""The precision to which a block's multiplier is bisected, as a share of the median gain."""
MAX_ROUNDS = 24
MAX_NODES = 5_000_000
"""This many nodes take about as long as one MILP."""
IMPROVEMENT_FACTOR = 1 + 1e-9
"""A node is pruned unless its bound beats the incumbent by this factor."""


def best_shifts(case: ShiftCase) -> Floats:
    """[day, hour] The change of load that minimises each day's bill."""
    days, hours = case.firm_kw.shape
    gain = np.abs(case.change_per_mwh).astype(float)
    way = np.where(case.change_per_mwh > 0, LESS, MORE)
    order = np.lexsort((-gain, np.broadcast_to(np.arange(hours) // case.rebound_hours, gain.shape)))
    rules, firm_kw = automaton(case.switching, hours), np.ascontiguousarray(case.firm_kw, dtype=float)
    precision = PRICE_PRECISION * np.median(gain, axis=1)
    moved_kw, proven = np.zeros((days, hours)), np.zeros(days, dtype=bool)
    for day in range(days):
        one = _Day(gain[day], way[day], firm_kw[day], order[day], case.rebound_hours, precision[day])
        proven[day] = _solve(one, rules, moved_kw[day])

    for move in (LESS, MORE):
        proven &= (np.abs(np.diff(moved_kw * (way == move))) <= case.ramp_kw[:, None]).all(axis=1)
    change_kw = np.where(way == LESS, -moved_kw, moved_kw)
    for left in np.flatnonzero(~proven):
        change_kw[left] = solve_day(case.on(int(left)))
    return change_kw


class _Day(NamedTuple):
    """Arrays are [hour]."""

    gain: Floats
    """What moving a kW saves."""
    way: Ints
    """The direction that the price asks for: LESS or MORE."""
    firm_kw: Floats
    order: Ints
    """The hours by rebound block, and within one by falling gain."""
    block_hours: int
    precision: float


@compiled
def _solve(day: _Day, rules: Automaton, moved_kw: Floats) -> bool:
    """Fill `moved_kw` with the best plan found, and say whether it is optimal."""
    opened = np.ones(len(day.way), np.bool_)
    _use_day(day, opened, moved_kw)
    if _keeps_rules(day, rules, moved_kw):
        return True
    saving, profit = _price_rebound(day, rules, opened)
    proven = _branch(day, rules, profit, saving, opened)
    _use_day(day, opened, moved_kw)
    return proven


@inner
def _use_block(day: _Day, opened: Flags, block: int, moved_kw: Floats) -> float:
    """Fill `moved_kw` for one rebound block, and return the saving.

    The energy moved is the smaller of the two directions' totals, placed in the hours that gain most.
    """
    hours = range(block * day.block_hours, min((block + 1) * day.block_hours, len(opened)))
    less_kwh = more_kwh = saving = 0.0
    for hour in hours:
        less_kwh += day.firm_kw[hour] * (opened[hour] and day.way[hour] == LESS)
        more_kwh += day.firm_kw[hour] * (opened[hour] and day.way[hour] == MORE)
    less_kwh = more_kwh = min(less_kwh, more_kwh)
    for place in hours:
        hour = day.order[place]
        if day.way[hour] == LESS:
            moved_kw[hour] = min(less_kwh, day.firm_kw[hour] * opened[hour])
            less_kwh -= moved_kw[hour]
        else:
            moved_kw[hour] = min(more_kwh, day.firm_kw[hour] * opened[hour])
            more_kwh -= moved_kw[hour]
        saving += day.gain[hour] * moved_kw[hour]
    return saving


@inner
def _use_day(day: _Day, opened: Flags, moved_kw: Floats) -> float:
    saving = 0.0
    for block in range(_blocks(day)):
        saving += _use_block(day, opened, block, moved_kw)
    return saving


@inner
def _blocks(day: _Day) -> int:
    return -(-len(day.way) // day.block_hours)


@inner
def _move(day: _Day, hour: int, rank: int) -> int:
    """The hour's move of this rank: with the price, off, or against it (to bridge or lengthen a run)."""
    asked = int(day.way[hour])
    return (asked, OFF, LESS + MORE - asked)[rank]


@inner
def _keeps_rules(day: _Day, rules: Automaton, moved_kw: Floats) -> bool:
    state = 0
    for hour in range(len(moved_kw)):
        state = rules.after[state, day.way[hour] if moved_kw[hour] > 0 else OFF]
        if state == FORBIDDEN:
            return False
    return bool(rules.may_end[state])


@inner
def _profit_to_go(day: _Day, rules: Automaton, profit: Floats) -> Floats:
    """[hour, state] The value function: the most that the remaining hours yield, at these profits."""
    hours = len(profit)
    to_go = np.empty((hours + 1, len(rules.may_end)))
    for state in range(len(rules.may_end)):
        to_go[hours, state] = 0.0 if rules.may_end[state] else -np.inf
    for hour in range(hours - 1, -1, -1):
        for state in range(rules.reachable[hour]):
            most = -np.inf
            for move in range(3):
                then = rules.after[state, move]
                if then != FORBIDDEN:
                    most = max(most, to_go[hour + 1, then] + profit[hour] * (move == day.way[hour]))
            to_go[hour, state] = most
    return to_go


@inner
def _follow(day: _Day, rules: Automaton, profit: Floats, to_go: Floats, opened: Flags) -> None:
    """Open the hours of the most profitable path."""
    state = 0
    for hour in range(len(opened)):
        for rank in range(3):
            then, opened[hour] = rules.after[state, _move(day, hour, rank)], rank == 0
            if (
                then != FORBIDDEN
                and to_go[hour + 1, then] + profit[hour] * opened[hour] >= to_go[hour, state]
            ):
                state = then
                break


@inner
def _price_rebound(day: _Day, rules: Automaton, best: Flags) -> tuple[float, Floats]:
    """Bisect each block's Lagrange multiplier, and leave the best plan's open hours in `best`.

    Returns that plan's saving, and the [hour] profits that gave the tightest bound.
    """
    hours, blocks = len(best), _blocks(day)
    price, step = np.zeros(blocks), max(day.gain) / 2
    opened, moved_kw, tightest = np.ones(hours, np.bool_), np.zeros(hours), np.zeros(hours)
    saving, bound = -1.0, np.inf
    for _ in range(MAX_ROUNDS):
        profit, owed_kwh = np.zeros(hours), np.zeros(blocks)
        for hour in range(hours):
            sign = 1 if day.way[hour] == LESS else -1
            profit[hour] = day.firm_kw[hour] * max(
                day.gain[hour] - sign * price[hour // day.block_hours], 0.0
            )
        to_go = _profit_to_go(day, rules, profit)
        if to_go[0, 0] < bound:
            bound, tightest = to_go[0, 0], profit
        _follow(day, rules, profit, to_go, opened)
        found = _use_day(day, opened, moved_kw)
        if found > saving:
            saving = found
            _copy(opened, best)
        if bound <= saving * IMPROVEMENT_FACTOR or step < day.precision:
            break
        for hour in range(hours):
            if opened[hour] and profit[hour] > 0:
                owed_kwh[hour // day.block_hours] += day.firm_kw[hour] * (1 if day.way[hour] == LESS else -1)
        for block in range(blocks):
            price[block] += step if owed_kwh[block] > 0 else -step
        step /= 2
    return saving, tightest


@inner
def _branch(day: _Day, rules: Automaton, profit: Floats, saving: float, best: Flags) -> bool:
    """Search depth first for a plan that saves more, and leave it in `best`. False if the search gave up."""
    hours, blocks = len(best), _blocks(day)
    opened, moved_kw, to_go = np.ones(hours, np.bool_), np.zeros(hours), _profit_to_go(day, rules, profit)
    open_from = np.zeros(blocks + 1)  # What the blocks from each one on save with every hour open.
    for block in range(blocks - 1, -1, -1):
        open_from[block] = open_from[block + 1] + _use_block(day, opened, block, moved_kw)

    # At the start of each hour on the path: the state, the moves tried, the saving of the finished blocks,
    # and the profit so far in this one.
    state, tried = np.zeros(hours, np.int64), np.zeros(hours, np.int64)
    banked, running = np.zeros(hours), np.zeros(hours)
    hour, best_saving = 0, np.full((blocks, len(rules.may_end)), -1.0)
    for _ in range(MAX_NODES):
        while tried[hour] == 3:
            opened[hour], tried[hour] = True, 0
            if hour == 0:
                return True
            hour -= 1
        then, opened[hour] = rules.after[state[hour], _move(day, hour, tried[hour])], tried[hour] == 0
        tried[hour] += 1
        block, so_far = hour // day.block_hours, running[hour] + profit[hour] * opened[hour]
        if then == FORBIDDEN or (tried[hour] == 3 and not rules.may_idle[then]):
            continue
        if banked[hour] + so_far + to_go[hour + 1, then] <= saving * IMPROVEMENT_FACTOR:
            continue
        with_block = banked[hour] + _use_block(day, opened, block, moved_kw)
        if with_block + open_from[block + 1] <= saving * IMPROVEMENT_FACTOR:
            continue
        if hour == hours - 1:
            saving = with_block
            _copy(opened, best)
            continue
        finished = (hour + 1) % day.block_hours == 0
        if finished:
            # Dominance: between blocks only the state matters, so only its best saving is followed.
            if with_block <= best_saving[block, then]:
                continue
            best_saving[block, then] = with_block
        state[hour + 1] = then
        banked[hour + 1], running[hour + 1] = (with_block, 0.0) if finished else (banked[hour], so_far)
        hour += 1
    return False


@inner
def _copy(source: Flags, target: Flags) -> None:
    """Numba takes seconds to compile a slice assignment."""
    for index in range(len(source)):
        target[index] = source[index]
