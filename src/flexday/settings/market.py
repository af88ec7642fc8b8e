"""Settings of the schedule and its solver."""

from typing import Annotated

from pydantic import (
    Field,
    PositiveFloat,
)

from flexday.settings.section import Section


class Market(Section):
    scenarios: Annotated[int, Field(ge=1, le=200)] = 10
    """Scenarios kept for the two-stage schedule."""


class Solver(Section):
    time_limit_seconds: PositiveFloat = 60
    """The time after which a solve gives its best plan so far."""
    gap: Annotated[float, Field(ge=0, lt=1)] = 0.001
    """The relative gap at which the schedule counts as solved."""


class Grid(Section):
    pass
