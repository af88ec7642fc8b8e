"""The switching rules as a finite automaton, whose input is each hour's move: off, less or more."""

from functools import cache
from typing import NamedTuple

import numpy as np

from flexday.arrays import Flags, Ints
from flexday.solvers.offers.firm.case import Switching

OFF, LESS, MORE = MOVES = range(3)
FORBIDDEN = -1


class Automaton(NamedTuple):
    """State 0 begins the day, and states are numbered by how early they can be reached."""

    after: Ints
    """[state, move] The next state, or FORBIDDEN."""
    may_idle: Flags
    """[state] Whether being on without moving load, to reach this state, can be better than being off."""
    may_end: Flags
    """[state]"""
    reachable: Ints
    """[hour] The number of states in which the hour may begin."""


class _State(NamedTuple):
    move: int
    hours_on: int
    starts: tuple[int, ...]
    """[move]"""


@cache
def automaton(rules: Switching, hours: int) -> Automaton:
    # Starts are counted only if there can be too many, which keeps most automata tiny.
    counted = rules.max_activations < (hours + 1) // (rules.min_hours + 1)
    numbers = {_State(OFF, 0, (0, 0, 0)): 0}
    after: list[list[int]] = []
    reachable = []
    for _ in range(hours):
        reachable.append(len(numbers))
        for state in list(numbers)[len(after) :]:
            following = (_following(state, move, rules, counted=counted) for move in MOVES)
            after.append([numbers.setdefault(to, len(numbers)) if to else FORBIDDEN for to in following])
    may_end = [state.move == OFF or state.hours_on >= rules.min_hours for state in numbers]
    # Idling can fill up a run that is too short, or join two runs into one start.
    may_idle = [
        rules.min_hours > 1 or (counted and 1 < state.hours_on < rules.max_hours) for state in numbers
    ]
    return Automaton(np.array(after), np.array(may_idle), np.array(may_end), np.array(reachable))


def _following(state: _State, move: int, rules: Switching, *, counted: bool) -> _State | None:
    if state.move == move != OFF:
        return state._replace(hours_on=state.hours_on + 1) if state.hours_on < rules.max_hours else None
    if state.move != OFF and state.hours_on < rules.min_hours:
        return None
    if move == OFF:
        return _State(OFF, 0, state.starts)
    starts = tuple(count + (counted and way == move) for way, count in enumerate(state.starts))
    return _State(move, 1, starts) if starts[move] <= rules.max_activations else None
