"""The resources of the unit commitment: units, farms, batteries and demand-response blocks."""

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
    """The largest change between intervals. A unit may always start to, and stop from, its minimum."""
    min_up_intervals: Ints
    min_down_intervals: Ints
    reserve_mw: Floats
    reserve_up_cost_per_mwh: Floats
    reserve_down_cost_per_mwh: Floats
    deploy_up_per_mwh: Floats
    deploy_down_per_mwh: Floats
    """Negative for a refund."""
    technology: Ints
    """The index of the first unit of its technology. Units of a technology share `technology_mw`."""
    technology_mw: Floats
    was_on: Floats
    """The status before the day: 1, 0, or NaN if unknown, which leaves the first interval free."""
    was_mw: Floats
    held_intervals: Ints
    """The intervals for which its minimum up or down time still holds it in that status."""


@dataclass(frozen=True)
class Farms:
    """Plants whose output is forecast and may be spilled. Arrays are [farm]."""

    names: tuple[str, ...]
    bus: Ints


@dataclass(frozen=True)
class Batteries:
    """Arrays are [battery]. Energy is relative to the initial charge, and must end at zero or above."""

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
    """One-way efficiency."""
    cost_per_mwh: Floats
    """The cost of discharging."""


@dataclass(frozen=True)
class BlockTerms:
    """The blocks' sizes and prices in one stage. Arrays are [block, interval]."""

    min_mw: Floats
    """The least power while the block is on."""
    max_mw: Floats
    """Zero outside its hours."""
    cost_per_mwh: Floats
    recovery_mw: Floats
    """The largest power at which shifted load is recovered (the rebound)."""

    def __add__(self, other: "BlockTerms") -> "BlockTerms":
        return BlockTerms(*map(np.vstack, zip(vars(self).values(), vars(other).values(), strict=True)))


@dataclass(frozen=True)
class Blocks:
    """Demand-response offers. Arrays are [block]."""

    names: tuple[str, ...]
    bus: Ints
    shifts: Flags
    """True for a shift block, whose load is recovered within the day; false for a curtail block."""
    min_intervals: Ints
    max_intervals: Ints
    calls_per_day: Ints
    day_ahead: BlockTerms
    real_time: BlockTerms
    one_size: Flags
    """Whether both stages together must keep within the day-ahead size and recovery limit."""
    pool: Ints
    """The index of the first block of its pool: the blocks that draw on the same customers."""
    firm_mw: Floats
    """[block, interval] The firm flexibility of its pool, which limits both stages together."""
    precedence: tuple[tuple[int, int], ...] = ()
    """Pairs (first, then): day-ahead, `then` may be on only while `first` is called in full."""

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
