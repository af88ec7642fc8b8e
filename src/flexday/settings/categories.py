"""Categories of consumer: how willing they are, and the rules by which they shift load.

The figures in `consumer_categories.csv` are from De Zotti, Pourmousavi, Morales, Madsen and Poulsen.
"""

import csv
import re
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Annotated, Any, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

from flexday.messages import suggest
from flexday.settings.section import Fraction, Section

BASE_PRICE = 225
"""A category's prices stand against this base, and are scaled to the site's flat price."""

WholeHours = Annotated[int, Field(ge=1, le=24)]


class Category(Section):
    """With `like = "NAME"`, whatever is left out is that published category's."""

    willingness_mean: Fraction
    """The share of their room that they give at any price beyond saturation."""
    willingness_sd: Fraction
    dead_band_mean: NonNegativeFloat
    """The price change that they ignore."""
    dead_band_sd: NonNegativeFloat
    saturation_mean: PositiveFloat
    """The price change beyond which they give no more."""
    saturation_sd: NonNegativeFloat
    ramp_factor: PositiveFloat
    """The most that their response changes in an hour, as a multiple of their largest load."""
    max_activations: NonNegativeInt
    """The most starts in a day, in each direction."""
    min_hours: WholeHours
    max_hours: WholeHours
    rebound_hours: WholeHours
    """The hours within which shifted load comes back, under strict rebound."""

    @model_validator(mode="before")
    @classmethod
    def _takes_after(cls, given: Any) -> Any:
        values = {"like": given} if isinstance(given, str) else given
        if not isinstance(values, dict):
            return values
        for name in values.keys() - {"like", *cls.model_fields}:
            raise ValueError(f"a category has no '{name}'{suggest(name, ['like', *cls.model_fields])}")
        if "like" not in values:
            return values
        model = find_category(str(values["like"]), published_categories())
        return dict(model) | {name: value for name, value in values.items() if name != "like"}

    @model_validator(mode="after")
    def _bounds_fit(self) -> Self:
        self._require_rising("dead_band_mean", "saturation_mean")
        return self._require_rising("min_hours", "max_hours")


@cache
def published_categories() -> Mapping[str, Category]:
    text = files("flexday.settings").joinpath("consumer_categories.csv").read_text(encoding="utf-8")
    return {row.pop("category"): Category.model_validate(row) for row in csv.DictReader(text.splitlines())}


def plain_name(name: str) -> str:
    """Letter case, and underscores or hyphens for spaces, make no other category."""
    return " ".join(re.split(r"[\s_-]+", name.casefold())).strip()


def find_category(name: str, known: Mapping[str, Category]) -> Category:
    """The category of that name, or a ValueError that suggests the nearest. Later names win."""
    spelt = {plain_name(each): each for each in known}
    if (plain := plain_name(name)) in spelt:
        return known[spelt[plain]]
    raise ValueError(f"'{name}' is not a category{suggest(plain, known)}")
