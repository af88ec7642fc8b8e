"""Settings of tariffs, feeder limits and the intraday controller."""

from typing import Literal, Self

from pydantic import (
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    ValidationError,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from flexday.settings.section import Risk, Section


class Tariff(Section):
    flat_per_mwh: PositiveFloat = 180
    """The price without the programme, and the most that a tariff may average over a day."""
    min_per_mwh: float = 60
    """The lowest price of a tariff."""
    max_per_mwh: float = 400
    """The highest price of a tariff."""
    elasticity: PositiveFloat | Literal["auto"] = "auto"
    """The share of load that moves when the price changes by the flat price; auto estimates it."""
    bill_protection: bool = True
    """Whether a class's usual load must cost no more than on the flat price."""
    customer_model: Literal["elastic", "rational"] = "elastic"
    """Elastic customers weigh their bill against shifting load; rational ones minimise the bill alone."""
    exact_customers: NonNegativeInt = 12
    """The most rational customers on a feeder for whom the exact MILP is solved."""

    @field_validator("elasticity", mode="wrap")
    @classmethod
    def _one_message(cls, value: object, check: ValidatorFunctionWrapHandler) -> object:
        try:
            return check(value)
        except ValidationError:
            raise ValueError(f'it should be a number greater than 0, or "auto", not {value!r}') from None

    @model_validator(mode="after")
    def _flat_is_allowed(self) -> Self:
        return self._require_rising("min_per_mwh", "flat_per_mwh", "max_per_mwh")


class FeederLimits(Section):
    min_voltage_pu: PositiveFloat = 0.95
    """The lowest voltage allowed at any node."""
    max_voltage_pu: PositiveFloat = 1.05
    """The highest voltage allowed at any node."""
    source_voltage_pu: PositiveFloat = 1.0
    """The voltage held at each feeder's source."""
    voltage_risk: Risk = 0.05
    """The accepted probability of breaking a voltage limit at a node in an interval."""
    line_risk: Risk = 0.01
    """The accepted probability of overloading a line in an interval."""
    inverter_risk: Risk = 0.01
    """The accepted probability that a PV inverter cannot give the reactive power asked of it."""
    margins: Literal["history", "gaussian", "none"] = "history"
    """The forecast errors that tighten the limits; history acts as gaussian until ten days are settled."""
    control_inverters: bool = True
    """Whether PV plants follow set points for curtailment and reactive power."""
    breach_per_mwh: PositiveFloat = 5000
    """The penalty for each MWh that would have to be shed or curtailed to keep the feeder's limits."""

    @model_validator(mode="after")
    def _source_is_allowed(self) -> Self:
        return self._require_rising("min_voltage_pu", "source_voltage_pu", "max_voltage_pu")


class Intraday(Section):
    notice_minutes: NonNegativeInt = 60
    """The notice that customers get: the controller changes no price that starts within this time."""
    min_gain: NonNegativeFloat = 0.5
    """The least gain, in the site's currency, for which a feeder's prices are revised."""
