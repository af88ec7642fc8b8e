"""What the schedule can draw on: units, farms, batteries and blocks of demand response."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flexday.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Units:
    """Thermal units, and a site's generators and suppliers. Arrays are [unit]."""

    names: tuple[str, ...]
    bus: Ints
    available: Flags
    """[unit, interval]"""
    min_mw: Floats
    max_mw: Floats
    cost_per_mwh: Floats
    no_load_cost_per_hour: Floats
    start_cost: Floats
    stop_cost: Floats
    ramp_mw: Floats
    """From one interval to the next. A unit may always start to, and stop from, its minimum."""
    min_up_intervals: Ints
    min_down_intervals: Ints
    reserve_mw: Floats
    reserve_up_cost_per_mwh: Floats
    reserve_down_cost_per_mwh: Floats
    deploy_up_per_mwh: Floats
    deploy_down_per_mwh: Floats
    """Negative for a refund."""
    technology: Ints
    """The first of the units whose output is limited together with this one's."""
    technology_mw: Floats
    was_on: Floats
    """Before the day: 1, 0, or NaN, which leaves the first interval free."""
    was_mw: Floats
    held_intervals: Ints
    """How long its minimum time still keeps it as it was."""


@dataclass(frozen=True)
class Farms:
    """Plants whose output is forecast and may be spilled. Arrays are [farm]."""

    names: tuple[str, ...]
    bus: Ints


@dataclass(frozen=True)
class Batteries:
    """Arrays are [battery]. Energy counts from the morning's charge, which the day must give back."""

    names: tuple[str, ...]
    bus: Ints
    charge_mw: Floats
    """[battery, interval]"""
    discharge_mw: Floats
    """[battery, interval]"""
    lowest_mwh: Floats
    """[battery, interval] Not above zero."""
    highest_mwh: Floats
    efficiency: Floats
    """Each way."""
    cost_per_mwh: Floats
    """Of discharging."""


@dataclass(frozen=True)
class BlockTerms:
    """The blocks' sizes and prices in one stage. Arrays are [block, interval]."""

    min_mw: Floats
    """The least power while the block is on."""
    max_mw: Floats
    """Zero outside its hours."""
    cost_per_mwh: Floats
    recovery_mw: Floats
    """The most at which shifted load comes back."""

    def __add__(self, other: "BlockTerms") -> "BlockTerms":
        return BlockTerms(*map(np.vstack, zip(vars(self).values(), vars(other).values(), strict=True)))


@dataclass(frozen=True)
class Blocks:
    """Demand-response offers. Arrays are [block]."""

    names: tuple[str, ...]
    bus: Ints
    shifts: Flags
    """Whether the load comes back within the day."""
    min_intervals: Ints
    max_intervals: Ints
    calls_per_day: Ints
    day_ahead: BlockTerms
    real_time: BlockTerms
    one_size: Flags
    """Whether both stages together must keep within the day-ahead size and recovery limit."""
    pool: Ints
    """The first of the blocks that draw on the same customers as this one."""
    firm_mw: Floats
    """[block, interval] The most that its pool gives, in both stages together."""
    precedence: tuple[tuple[int, int], ...] = ()
    """(first, then): day-ahead, `then` is on only while `first` gives all that it can."""

    def __add__(self, other: "Blocks") -> "Blocks":
        count = len(self.names)
        moved = tuple((first + count, then + count) for first, then in other.precedence)
        theirs = vars(replace(other, pool=other.pool + count, precedence=moved))
        joined: dict[str, Any] = {
            name: np.concatenate([own, theirs[name]]) if isinstance(own, np.ndarray) else own + theirs[name]
            for name, own in vars(self).items()
        }
        return Blocks(**joined)


# Released names.
Terms = BlockTerms
