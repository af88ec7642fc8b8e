"""The unit commitment's decisions. The same classes hold a model's variables and a solution's values."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, is_dataclass
from typing import Any, Generic, TypeVar

from flexday.arrays import Floats
from flexday.solvers.report import SolveReport

T = TypeVar("T")


@dataclass(frozen=True)
class Calls(Generic[T]):
    """Activations of demand-response blocks. Arrays are [block, interval]."""

    on: T
    power_mw: T
    recovery_mw: T


@dataclass(frozen=True)
class Commitment(Generic[T]):
    """The units' status, output and reserve. Arrays are [unit, interval]."""

    on: T
    output_mw: T
    up_mw: T
    """The reserve held."""
    down_mw: T


@dataclass(frozen=True)
class Storage(Generic[T]):
    """The batteries' mode and power. Arrays are [battery, interval]."""

    charging: T
    charge_mw: T
    discharge_mw: T


@dataclass(frozen=True)
class Slack(Generic[T]):
    """The slack variables of a power balance."""

    spill_mw: T
    """[farm, interval] Curtailed output. Day-ahead, the part of the forecast that is not scheduled."""
    shortfall_mw: T
    """[bus, interval] Bought on a market; on a grid, load that is shed."""
    surplus_mw: T
    """[bus, interval]"""


@dataclass(frozen=True)
class DayAhead(Generic[T]):
    """The first-stage decisions, which are the same in every scenario."""

    position_mw: T
    """[1, interval] Bought on the market; negative when sold."""
    units: Commitment[T]
    storage: Storage[T]
    calls: Calls[T]


@dataclass(frozen=True)
class RealTime(Generic[T]):
    """The second-stage (recourse) decisions. Every array has a leading [scenario] axis."""

    up_mw: T
    """[unit, interval] The reserve deployed."""
    down_mw: T
    calls: Calls[T]
    """On top of the day-ahead ones."""
    slack: Slack[T]


@dataclass(frozen=True)
class ScheduleDecisions(Generic[T]):
    """The decisions of both stages."""

    day_ahead: DayAhead[T]
    slack: Slack[T]
    """The slack of the day-ahead balance."""
    breach_mva: T
    """[breach] The slack of the feeder constraints."""
    real_time: RealTime[T]


@dataclass(frozen=True)
class Schedule:
    """A solved unit commitment."""

    plan: ScheduleDecisions[Floats]
    scenario_cost: Floats
    """[scenario] The cost of both stages together."""
    price_per_mwh: Floats
    """[bus, interval] The LMP: the cost of more load in the forecast and every scenario, binaries fixed."""
    flow_mw: Floats
    """[1 + scenario, branch, interval] Day-ahead first."""
    report: SolveReport


def leaves(decisions: Any) -> Iterator[Any]:
    """Every array of nested decisions, in a fixed order."""
    for part in vars(decisions).values():
        yield from leaves(part) if is_dataclass(part) else [part]


def mapped(decisions: Any, change: Callable[[Any], Any]) -> Any:
    """Copy nested decisions, applying `change` to every array."""
    parts = vars(decisions).values()
    return type(decisions)(*(mapped(part, change) if is_dataclass(part) else change(part) for part in parts))


# Released names.
Plan = ScheduleDecisions
