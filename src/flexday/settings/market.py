"""Settings of the schedule and its solver."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat

from flexday.settings.section import BelowOne, Section, Share


class Market(Section):
    scenarios: Annotated[int, Field(ge=1, le=200)] = 10
    """Scenarios kept for the two-stage schedule."""
    use_history: bool = True
    """Whether scenarios come from past forecast errors once there are ten days of them."""
    hourly_correlation: BelowOne = 0.9
    """How closely a sampled error or wind speed follows that of the hour before; 0 for independent hours."""
    risk_weight: BelowOne = 0
    """The objective's weight on the dearest scenarios' mean cost (CVaR), against the expected cost."""
    risk_tail: Share = 0.1
    """The probability that those dearest scenarios have together."""
    value_information: bool = True
    """Whether to work out the cost of planning on the forecast alone, and with perfect foresight."""
    method: Literal["fast", "plain"] = "fast"
    """How the schedule is solved; plain is the reference, one Pyomo MILP, and suits small cases only."""


class Solver(Section):
    time_limit_seconds: PositiveFloat = 60
    """The time after which a solve gives its best plan so far."""
    gap: BelowOne = 0.001
    """The relative gap at which the schedule counts as solved."""


class Grid(Section):
    site_bus: str = ""
    """The bus of inbox/grid at which the site's meters, plants and devices are."""
    shed_per_mwh: PositiveFloat = 1000
    """The cost of load that is shed."""
    surplus_per_mwh: PositiveFloat = 1000
    """The cost of generation that has nowhere to go and cannot be spilled."""
    spill_per_mwh: NonNegativeFloat = 0
    """The cost of a farm's output that is spilled."""
    gap: BelowOne = 0.005
    """The relative gap at which the day-ahead schedule of a grid counts as solved, in place of solver.gap."""
    time_limit_seconds: PositiveFloat = 600
    """The time after which it gives its best plan so far, in place of solver.time_limit_seconds."""
