"""Settings of classes, forecasts and envelopes."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveInt, model_validator

from flexday.settings.section import Section, Share


class Profiles(Section):
    window_days: PositiveInt = 7
    """Days in the sliding window of the classes. The first plan needs as many days of readings."""
    history_days: Annotated[int, Field(ge=14)] = 28
    """Days that forecasts, envelopes and forecast errors look back."""
    implausible_ratio: Annotated[float, Field(gt=1)] = 50
    """A meter's day is set aside when its peak is this many times the site's median peak."""
    class_rules: Literal["guarded", "published"] = "guarded"
    """The clustering rules; `published` follows the paper, and ignores the next three settings."""
    max_classes: PositiveInt = 8
    """The most classes there may be."""
    min_class_share: Annotated[float, Field(gt=0, le=0.5)] = 0.03
    """The least share of profiles that a new class must hold."""
    split_gain: Share = 0.02
    """The share of variance that a further class must explain. Classes merge below half of it."""
    gone_after_days: PositiveInt = 14
    """A meter leaves the roster after this many days on which others were read and it was not."""
    least_energy: Literal["forecast", "smallest_day"] = "forecast"
    """The least energy that a `rational` customer takes in a day; `smallest_day` is the paper's rule."""

    @model_validator(mode="after")
    def _start_fits(self) -> Self:
        self._require_rising("gone_after_days", "history_days")
        return self._require_rising("window_days", "history_days")
