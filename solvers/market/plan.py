"""What the schedule decides. The same classes hold a model's variables and a solution's values."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, is_dataclass
from typing import Any, Generic, TypeVar

from flexday.arrays import Floats
from flexday.solvers.report import SolveReport

T = TypeVar("T")


@dataclass(frozen=True)
class Calls(Generic[T]):
    """[block, interval]"""

    on: T
    power_mw: T
    recovery_mw: T


@dataclass(frozen=True)
class Commitment(Generic[T]):
    """[unit, interval]"""

    on: T
    output_mw: T
    up_mw: T
    """The reserve held."""
    down_mw: T


@dataclass(frozen=True)
class Storage(Generic[T]):
    """[battery, interval]"""

    charging: T
    charge_mw: T
    discharge_mw: T


@dataclass(frozen=True)
class Slack(Generic[T]):
    """What closes a balance."""

    spill_mw: T
    """[farm, interval] Day-ahead, the part of the forecast that is not counted on."""
    shortfall_mw: T
    """[bus, interval] Bought on a market; on a grid, load that is shed."""
    surplus_mw: T
    """[bus, interval]"""


@dataclass(frozen=True)
class DayAhead(Generic[T]):
    """The decisions that stand in every scenario."""

    position_mw: T
    """[1, interval] Bought on the market; negative when sold."""
    units: Commitment[T]
    storage: Storage[T]
    calls: Calls[T]


@dataclass(frozen=True)
class RealTime(Generic[T]):
    """Every array has a leading [scenario] axis."""

    up_mw: T
    """[unit, interval] The reserve deployed."""
    down_mw: T
    calls: Calls[T]
    """On top of the day-ahead ones."""
    slack: Slack[T]


@dataclass(frozen=True)
class ScheduleDecisions(Generic[T]):
    day_ahead: DayAhead[T]
    slack: Slack[T]
    """Of the day-ahead balance."""
    breach_mva: T
    """[breach]"""
    real_time: RealTime[T]


@dataclass(frozen=True)
class Schedule:
    plan: ScheduleDecisions[Floats]
    scenario_cost: Floats
    """[scenario] Of both stages."""
    price_per_mwh: Floats
    """[bus, interval] Of more load in the forecast and every scenario, with the binaries fixed."""
    flow_mw: Floats
    """[1 + scenario, branch, interval] Day-ahead first."""
    report: SolveReport


def leaves(decisions: Any) -> Iterator[Any]:
    """Every array of nested decisions, in a fixed order."""
    for part in vars(decisions).values():
        yield from leaves(part) if is_dataclass(part) else [part]


def mapped(decisions: Any, change: Callable[[Any], Any]) -> Any:
    """Nested decisions, with every array changed."""
    parts = vars(decisions).values()
    return type(decisions)(*(mapped(part, change) if is_dataclass(part) else change(part) for part in parts))


# Released names.
Plan = ScheduleDecisions
