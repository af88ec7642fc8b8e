"""What `flexday.toml` may say. Each field's docstring is its line in the manual and in a new file."""

import re
from datetime import time
from functools import cache, cached_property
from itertools import pairwise
from typing import Annotated, Any, Literal, Self
from zoneinfo import available_timezones

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    ValidationError,
    field_validator,
    model_validator,
)

from flexday.calendar import Calendar, public_holidays
from flexday.errors import InputError
from flexday.words import suggest

Share = Annotated[float, Field(gt=0, le=1)]
Risk = Annotated[float, Field(gt=0, le=0.5)]
PayRange = tuple[NonNegativeFloat, NonNegativeFloat]

_zones = cache(available_timezones)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    def _require_rising(self, *names: str) -> Self:
        for low, high in pairwise(names):
            if getattr(self, low) > getattr(self, high):
                raise ValueError(f"{low} ({getattr(self, low)}) is above {high} ({getattr(self, high)})")
        return self


class Timing(Section):
    plan_at: time = time(14)
    """Local time, on the day before, as of which a day is planned."""
    day_ahead_known_at: time = time(13)
    """Local time, on the day before, at which day-ahead prices and production forecasts are known."""
    readings_delay_hours: Annotated[float, Field(ge=0, le=120)] = 0
    """Hours after the next midnight at which a day's readings are known."""

    @model_validator(mode="after")
    def _prices_come_first(self) -> Self:
        if self.plan_at.tzinfo or self.day_ahead_known_at.tzinfo:
            raise ValueError("times are on the local clock and take no offset")
        return self._require_rising("day_ahead_known_at", "plan_at")


class Profiles(Section):
    window_days: Annotated[int, Field(ge=1)] = 7
    """Days in the sliding window of the classes. The first plan needs as many days of readings."""
    history_days: Annotated[int, Field(ge=14)] = 28
    """Days that forecasts, envelopes and forecast errors look back."""
    implausible_ratio: Annotated[float, Field(gt=1)] = 50
    """A meter's day is set aside when its peak is this many times the site's median peak."""
    max_classes: Annotated[int, Field(ge=1)] = 8
    """The most classes there may be."""
    min_class_share: Annotated[float, Field(gt=0, le=0.5)] = 0.03
    """The least share of profiles that a new class must hold."""
    split_gain: Share = 0.02
    """The share of variance that a further class must explain. Classes merge below half of it."""

    @model_validator(mode="after")
    def _start_fits(self) -> Self:
        return self._require_rising("window_days", "history_days")


class Tariff(Section):
    flat_per_mwh: PositiveFloat = 180
    """The price without the programme, and the most that a tariff may average over a day."""
    min_per_mwh: float = 60
    """The lowest price of a tariff."""
    max_per_mwh: float = 400
    """The highest price of a tariff."""
    elasticity: PositiveFloat = 0.05
    """The share of load that moves for a price change as large as the flat price."""
    bill_protection: bool = True
    """Whether a class's usual load must cost no more than on the flat price."""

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
    breach_per_mwh: PositiveFloat = 5000
    """What a plan would pay, for each broken node or line, for a MWh of relief at the best place."""

    @model_validator(mode="after")
    def _source_is_allowed(self) -> Self:
        return self._require_rising("min_voltage_pu", "source_voltage_pu", "max_voltage_pu")


class Market(Section):
    scenarios: Annotated[int, Field(ge=1, le=200)] = 10
    """Scenarios kept for the two-stage schedule."""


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


class Intraday(Section):
    notice_minutes: Annotated[int, Field(ge=0)] = 60
    """A price that starts within this time never changes."""
    min_gain: NonNegativeFloat = 0.5
    """The least gain, in the site's currency, for which a feeder's prices are revised."""


class Solver(Section):
    time_limit_seconds: PositiveFloat = 60
    """The time after which a solve gives its best plan so far."""
    gap: Annotated[float, Field(ge=0, lt=1)] = 0.001
    """The relative gap at which the schedule counts as solved."""


class Settings(Section):
    timezone: str
    """The site's IANA time zone. Fixed once data is stored."""
    currency: str = "EUR"
    """The ISO code of all prices and amounts. Fixed once data is stored."""
    interval_minutes: Literal[15, 30, 60] = 60
    """The length of a planning interval; files may use any other. Fixed once data is stored."""
    holidays: str = ""
    """The country or region whose public holidays count as days off, such as CH or CH-ZH."""
    simulated: bool = False
    """Whether the data is simulated; summaries then say so."""

    timing: Timing = Timing()
    profiles: Profiles = Profiles()
    tariff: Tariff = Tariff()
    feeder: FeederLimits = FeederLimits()
    market: Market = Market()
    events: Events = Events()
    trust: Trust = Trust()
    pay: Pay = Pay()
    intraday: Intraday = Intraday()
    solver: Solver = Solver()

    @field_validator("timezone")
    @classmethod
    def _zone_exists(cls, name: str) -> str:
        if name not in (zones := _zones()):
            raise ValueError(f"'{name}' is not a time zone{suggest(name, zones)}")
        return name

    @field_validator("currency")
    @classmethod
    def _is_a_code(cls, code: str) -> str:
        if not re.fullmatch("[A-Z]{3}", code):
            raise ValueError(f"'{code}' is not a code of three capitals, such as EUR")
        return code

    @field_validator("holidays")
    @classmethod
    def _region_exists(cls, region: str) -> str:
        try:
            if region:
                public_holidays(region, 2020)
        except NotImplementedError:
            raise ValueError(f"no holidays are known for '{region}'; use a code like CH or CH-ZH") from None
        return region

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar(self.timezone, self.interval_minutes, self.holidays or None, **dict(self.timing))


def sections() -> dict[str, type[Section]]:
    """The tables of the settings file, by name."""
    defaults = {name: field.default for name, field in Settings.model_fields.items()}
    return {name: type(default) for name, default in defaults.items() if isinstance(default, Section)}


def check_settings(values: dict[str, Any]) -> Settings:
    """The settings, or an InputError that names the first wrong one."""
    try:
        return Settings.model_validate(values)
    except ValidationError as invalid:
        # A misspelt key also leaves the right one missing, and the misspelling is the better message.
        problem = min(invalid.errors(), key=lambda error: error["type"] != "extra_forbidden")
    name = ".".join(part for part in problem["loc"] if isinstance(part, str))
    if problem["type"] == "extra_forbidden":
        nested = [f"{table}.{key}" for table, section in sections().items() for key in section.model_fields]
        raise InputError(f"Unknown setting '{name}'{suggest(name, [*Settings.model_fields, *nested])}")
    if problem["type"] == "value_error":
        reason = str(problem["ctx"]["error"])
    elif problem["type"] == "missing":
        reason = "a value is missing"
    else:
        reason = f"{problem['msg'].replace('Input', 'it', 1)}, not {problem['input']!r}"
    raise InputError(f"Wrong setting '{name}': {reason}{'' if reason.endswith(('.', '?')) else '.'}")
