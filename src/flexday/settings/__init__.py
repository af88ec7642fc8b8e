"""What `flexday.toml` may say. Each field's docstring is its line in the manual and in a new file."""

import re
from datetime import time
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from flexday.calendar import Calendar, known_zone, public_holidays
from flexday.errors import InputError
from flexday.messages import suggest
from flexday.settings.compute import Compute
from flexday.settings.events import Baselines, Dispatch, Events, Pay, Trust
from flexday.settings.market import Grid, Market, Solver
from flexday.settings.offers import Capacity, Offers
from flexday.settings.pricing import FeederLimits, Intraday, Tariff
from flexday.settings.profiles import Profiles
from flexday.settings.section import Section, fault_of
from flexday.settings.service import Mlflow, OpenAdr, Prefect, Retention, Serve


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


class Settings(Section):
    timezone: str
    """The site's IANA time zone. Fixed once data is stored."""
    currency: str = "EUR"
    """The ISO code of all prices and amounts. Fixed once prices are stored."""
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
    grid: Grid = Grid()
    offers: Offers = Offers()
    capacity: Capacity = Capacity()
    events: Events = Events()
    dispatch: Dispatch = Dispatch()
    baselines: Baselines = Baselines()
    trust: Trust = Trust()
    pay: Pay = Pay()
    intraday: Intraday = Intraday()
    solver: Solver = Solver()
    compute: Compute = Compute()
    serve: Serve = Serve()
    openadr: OpenAdr = OpenAdr()
    prefect: Prefect = Prefect()
    mlflow: Mlflow = Mlflow()
    retention: Retention = Retention()

    @field_validator("timezone")
    @classmethod
    def _zone_exists(cls, name: str) -> str:
        return known_zone(name)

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
    raise InputError(f"Wrong setting '{name}': {fault_of(problem)}")
