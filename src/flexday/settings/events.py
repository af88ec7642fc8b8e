"""Settings of calls, trust, baselines and pay."""

from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    NonNegativeFloat,
    PositiveFloat,
    model_validator,
)

from flexday.settings.section import Section, Share

PayRange = tuple[NonNegativeFloat, NonNegativeFloat]


class Events(Section):
    max_share: Share = 0.5
    """The share of the room between a customer's usual and lowest load that a call may ask for."""
    min_hours: PositiveFloat = 1
    """The shortest call of a block."""
    max_hours: Annotated[float, Field(ge=1, le=24)] = 4
    """The longest call of a block."""
    calls_per_day: Annotated[int, Field(ge=0)] = 2
    """The most calls of a block in a day."""
    baseline: Literal["auto", "ten_of_ten", "high_four_of_five", "control_group"] = "auto"
    """How load without a call is estimated; auto takes the method that errs least on quiet days."""

    @model_validator(mode="after")
    def _durations_fit(self) -> Self:
        return self._require_rising("min_hours", "max_hours")


class Trust(Section):
    history_weight: PositiveFloat = 1
    """Weight of the mean of the last five results."""
    last_event_weight: NonNegativeFloat = 1
    """Weight of the last result."""
    context_weight: NonNegativeFloat = 1
    """Weight of the customer's availability when a call is needed."""
    location_weight: NonNegativeFloat = 1
    """Weight of the relief that the customer's node gives."""
    response_weight: NonNegativeFloat = 1
    """Weight of the event that is being paid."""


class Pay(Section):
    peak_per_mwh: PayRange = (181.5, 272.4)
    """Pay for delivered energy from 10:30 to 13:00 and 19:30 to 21:00, at trust rates 1 and 5."""
    off_valley_per_mwh: PayRange = (168.6, 181.5)
    """The same outside peak and valley hours."""
    valley_per_mwh: PayRange = (156.1, 181.5)
    """The same from 22:00 to 08:00."""


class Dispatch(Section):
    pass


class Baselines(Section):
    pass
