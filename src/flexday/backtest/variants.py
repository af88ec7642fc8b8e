"""The ways of running the programme that a backtest compares."""

import re
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from flexday.errors import InputError
from flexday.settings import Settings, check_settings
from flexday.simulate.response import SimulatedCustomers
from flexday.warehouse.store import FIXED_SETTINGS
from flexday.workspace import read_toml

FLAT, DETERMINISTIC, CURRENT, FORESIGHT = REFERENCE_NAMES = ("flat", "deterministic", "current", "foresight")
REPLAYED_SECTIONS = (
    *("profiles", "tariff", "feeder", "market", "solver", "offers", "capacity"),
    *("events", "dispatch", "baselines", "trust", "pay"),
)
"""The sections of the settings that affect a replay. A variant may change these, and `holidays`."""
Changes = dict[str, Any]
"""Values by dotted name, such as `tariff.elasticity`."""


@dataclass(frozen=True)
class Variant:
    name: str
    settings: Settings
    changes: Changes = field(default_factory=dict)
    information: Literal["distribution", "forecast", "actuals"] = "distribution"
    """What it plans on: the forecast with its errors, the forecast taken as certain, or the actuals."""
    enrolled: bool = True
    """If not, every customer pays the flat price, and nobody is called or limited."""


def read_variants(current: Settings, texts: Sequence[str]) -> list[Variant]:
    """Parse each `--variant`: a TOML file, or changes like `tariff.elasticity=0.1,events.max_hours=2`."""
    variants: list[Variant] = []
    for text in texts:
        try:
            variant = _variant(current, *_parsed(text))
            if variant.name in (*REFERENCE_NAMES, *(each.name for each in variants)):
                raise InputError(f"another row is named '{variant.name}'.")
            _require_a_difference(current, variant.settings)
        except InputError as error:
            raise InputError(f"--variant {text}: {error}") from None
        variants.append(variant)
    return variants


def with_references(
    current: Settings, variants: list[Variant], customers: SimulatedCustomers | None
) -> list[Variant]:
    """The user's variants with the four reference variants, from the least informed to the best."""
    certain = {"feeder.margins": "none", "market.risk_weight": 0, "offers.confidence": 0.5}
    # Foresight knows the customers' true elasticity, and enrols nobody if they do not respond.
    responds = customers is not None and customers.elasticity > 0
    true_response = (
        {"tariff.customer_model": "elastic", "tariff.elasticity": customers.elasticity} if customers else {}
    )
    return [
        Variant(FLAT, current, enrolled=False),
        _variant(current, DETERMINISTIC, certain, information="forecast"),
        Variant(CURRENT, current),
        *variants,
        _variant(
            current,
            FORESIGHT,
            certain | (true_response if responds else {}),
            information="actuals",
            enrolled=responds,
        ),
    ]


def with_changes(settings: Settings, changes: Changes) -> Settings:
    values = settings.model_dump(exclude_unset=True)
    for name, value in changes.items():
        *tables, key = name.split(".")
        table = values
        for part in tables:
            if not isinstance(table.get(part), dict):
                table[part] = {}
            table = table[part]
        table[key] = value
    return check_settings(values)


def _variant(current: Settings, name: str, changes: Changes, **kind: Any) -> Variant:
    return Variant(name, with_changes(current, changes), changes, **kind)


def _parsed(text: str) -> tuple[str, Changes]:
    path = Path(text)
    if path.suffix.lower() == ".toml" or "=" not in text:
        if not path.is_file():
            raise InputError("it is neither a file nor a change like tariff.elasticity=0.1.")
        return path.stem, dict(_dotted(read_toml(path)))
    pairs = (each.partition("=") for each in re.split(r",(?=\s*[\w.]+\s*=)", text))
    return text, {name.strip(): _value(value.strip()) for name, _, value in pairs}


def _dotted(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, dict) and not prefix:
            yield from _dotted(value, f"{key}.")
        else:
            yield prefix + key, value


def _value(text: str) -> Any:
    """Parse a TOML value. A bare word is taken as a string, since a shell would strip its quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def _require_a_difference(current: Settings, settings: Settings) -> None:
    before, after = current.model_dump(), settings.model_dump()
    if before == after:
        raise InputError(f"it changes nothing, and the row '{CURRENT}' has these settings already.")
    for name in before:
        if before[name] != after[name] and name not in (*REPLAYED_SECTIONS, "holidays"):
            stored = name in (*FIXED_SETTINGS, "timing", "simulated")
            reason = "the stored data rests on it" if stored else "it changes no replayed plan"
            raise InputError(f"'{name}' cannot vary, since {reason}.")
