"""Settings of firm flexibility and capacity subscriptions."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, field_validator, model_validator

from flexday.settings.categories import Category, find_category, published_categories
from flexday.settings.section import Risk, Section

Quantile = Literal["sampled", "normal"]
RiskMeasure = Literal["expected", "worst_case"]
Prices = Annotated[tuple[NonNegativeFloat, ...], Field(min_length=1, max_length=10)]
Contracts = Annotated[tuple[tuple[NonNegativeFloat, NonNegativeFloat], ...], Field(min_length=1)]


class Offers(Section):
    confidence: Annotated[float, Field(gt=0, lt=1)] = 0.95
    """The probability that `event` customers are willing to deliver the flexibility offered for them."""
    quantile: Quantile = "sampled"
    """Whether firm willingness is a quantile of the Monte Carlo samples, or of a normal fitted to them."""
    default_category: str = "house without heating"
    """The category of customers whose own is empty or unknown."""
    categories: dict[str, Category] = Field(default={})
    """The site's own categories, such as { flat = "apartment without heating" }."""

    @property
    def known_categories(self) -> dict[str, Category]:
        return {**published_categories(), **self.categories}

    @model_validator(mode="after")
    def _default_exists(self) -> Self:
        try:
            find_category(self.default_category, self.known_categories)
        except ValueError as error:
            raise ValueError(f"default_category {error}") from None
        return self


class Capacity(Section):
    prices_per_mwh: Prices = (100, 250, 500)
    """The rising prices of the blocks that bid curves are cut into."""
    disutility_per_mwh: Prices = (100, 250, 500)
    """The cost of giving up each equal tranche of flexibility, for a home that lists no flexible load."""
    lost_load_per_mwh: PositiveFloat = 5000
    """The value of lost load: the cost of cutting inflexible load, and the top of every bid curve."""
    risk: RiskMeasure = "expected"
    """Whether a household minimises its expected disutility under PV error, or that of the worst case."""
    violation_risk: Annotated[Risk, Field(ge=0.005)] = 0.03
    """The accepted probability of a day whose PV error is beyond all that were sampled."""
    max_hours: Annotated[float, Field(ge=1, le=24)] = 4
    """The longest call of a block."""
    calls_per_day: NonNegativeInt = 2
    """The most calls of a block in a day. A home is limited for at most this many times max_hours."""
    contracts: Contracts = ((150, 0.1), (120, 1), (70, 5), (50, 15), (30, 25), (10, 50))
    """The contracts on offer, each as [fee per kW and year, hours of curtailment per year]."""
    charge_fees: bool = False
    """Whether settlement charges each household the fees of the contracts that suit it."""

    @field_validator("prices_per_mwh", "disutility_per_mwh")
    @classmethod
    def _rise(cls, prices: tuple[float, ...]) -> tuple[float, ...]:
        if list(prices) != sorted(set(prices)):
            raise ValueError("each must be above the one before")
        return prices

    @model_validator(mode="after")
    def _lost_load_is_dearest(self) -> Self:
        if self.lost_load_per_mwh <= max(*self.prices_per_mwh, *self.disutility_per_mwh):
            raise ValueError("lost_load_per_mwh must be above prices_per_mwh and disutility_per_mwh")
        return self
