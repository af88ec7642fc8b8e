"""Settings of the schedule and its solver."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat

from flexday.settings.section import BelowOne, Section, Share


class Market(Section):
    scenarios: Annotated[int, Field(ge=1, le=200)] = 10
    """The number of scenarios in the two-stage stochastic schedule, after scenario reduction."""
    use_history: bool = True
    """Whether scenarios come from past forecast errors once there are ten days of them."""
    hourly_correlation: BelowOne = 0.9
    """The correlation of a sampled error or wind speed with that of the hour before; 0 for none."""
    risk_weight: BelowOne = 0
    """The objective's weight on the conditional value at risk (CVaR), against the expected cost."""
    risk_tail: Share = 0.1
    """The total probability of the most expensive scenarios, whose mean cost is the CVaR."""
    value_information: bool = True
    """Whether to compute the value of the stochastic solution (VSS) and of perfect information (EVPI)."""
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
    """The penalty for generation that exceeds the load and cannot be curtailed."""
    spill_per_mwh: NonNegativeFloat = 0
    """The cost of curtailing a farm's output."""
    gap: BelowOne = 0.005
    """The relative gap at which the day-ahead schedule of a grid counts as solved, in place of solver.gap."""
    time_limit_seconds: PositiveFloat = 600
    """The time limit of a grid's day-ahead schedule, in place of solver.time_limit_seconds."""
