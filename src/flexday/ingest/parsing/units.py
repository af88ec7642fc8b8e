"""Units and currencies, as headers, titles and settings spell them."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from flexday.ingest.parsing.channels import Measure
from flexday.ingest.parsing.words import Words, plain


@dataclass(frozen=True)
class MeasurementUnit:
    name: str
    measure: Measure
    factor: float
    """Converts a value to the stored unit, such as kWh, kW, °C, or a price per MWh."""
    zero: float = 0
    """The value that is zero in the stored unit, such as 32 for °F."""


_SCALES = {"k": 1.0, "M": 1e3, "G": 1e6, "": 1e-3}
_UNITS = {
    **{
        f"{prefix}wh".lower(): MeasurementUnit(f"{prefix}Wh", "energy", scale)
        for prefix, scale in _SCALES.items()
    },
    **{
        f"{prefix}w".lower(): MeasurementUnit(f"{prefix}W", "power", scale)
        for prefix, scale in _SCALES.items()
    },
}
_DEGREES = {
    MeasurementUnit("°C", "temperature", 1): Words("c, oc, deg(ree)?s? c, cel[sc]ius, centigrade, te?mpc"),
    MeasurementUnit("°F", "temperature", 5 / 9, 32): Words("f, deg(ree)?s? f, fahrenheit, te?mpf"),
    MeasurementUnit("K", "temperature", 1, 273.15): Words("k, kelvin"),
}
_SPELT = {
    "kilo ?w": "kw",
    "mega ?w": "mw",
    r"([kmg]?w)atts?\b": r"\1",
    r"([kmg]) (wh?)\b": r"\1\2",
    r"([kmg]?w) ?(hours?|h|hrs?|attstunden?)\b": r"\1h",
}
"""Other spellings, which are normalised in this order. Taking `k Wh` for Wh would be wrong by a thousand."""
_CENTS = Words("c, ct, cts, cents?, centimes?, eurocents?, ceur, snt, p, pence, rp, rappen, ore, oere, gr")

CURRENCIES = "EUR CHF GBP USD DKK NOK SEK PLN CZK HUF RON BGN RSD UAH TRY ISK AUD NZD CAD JPY INR BRL ZAR CLP"
_SIGNS = {
    r"€|\beuro": "EUR",
    r"£|\bpence\b|\bp ?/": "GBP",
    r"\$": "USD AUD NZD CAD CLP",
    r"\b(kr|[øö]re)\.? ?(/|per\b|\)|\]|$)": "DKK NOK SEK ISK",
    r"zł": "PLN",
    r"\b(rp|rappen)\b": "CHF",
}


def currencies_in(text: str) -> list[str]:
    """The currencies that a text may mean: none, one, or those that share a sign."""
    words = plain(text).upper().split()
    codes = [code for code in CURRENCIES.split() if code in words]
    return codes or next((of.split() for sign, of in _SIGNS.items() if re.search(sign, text.lower())), [])


@dataclass(frozen=True)
class Quantity:
    """What a time series measures, and how its units are recognised."""

    measure: Measure
    suffix: str
    """The stored unit, as it ends a column's name: `kw` in `forecast_kw`."""
    example_unit: str
    """The unit that a message suggests when a file states none."""
    unit_in: Callable[[str], MeasurementUnit | None]
    """Finds the unit that a header, a cell or a setting names."""

    @property
    def is_electrical(self) -> bool:
        """Whether it is energy or power, beside which a file may have reactive energy, voltage or cost."""
        return self.measure in ("energy", "power")

    def unit_in_title(self, cells: list[str]) -> MeasurementUnit | None:
        """The one unit that a title block names. An amount there, such as a contract's 6 kW, is ignored."""
        if self.measure == "temperature":
            cells = [cell for cell in cells if re.search(r"(?i)°|deg|celsius|fahrenheit|kelvin", cell)]
        without_amounts = (re.sub(r"(?i)\d\s*[kmg]?wh?\b|(?<=\w )w\b(?= )", "", cell) for cell in cells)
        units = {unit for cell in without_amounts if (unit := self.unit_in(cell))}
        return units.pop() if len(units) == 1 else None


def unit_finder(spellings: Mapping[MeasurementUnit, Words]) -> Callable[[str], MeasurementUnit | None]:
    """A `Quantity.unit_in` that returns the first of these units whose words occur in the text."""

    def unit_in(text: str) -> MeasurementUnit | None:
        return next((unit for unit, names in spellings.items() if names.within(text.replace("º", "°"))), None)

    return unit_in


def electrical_unit_in(text: str) -> MeasurementUnit | None:
    """The unit of energy or power that a text names, from Wh to GWh or from W to GW."""
    words = plain(re.sub(r"(?i)(?<=w)\s*/\s*h\b", "", text))
    for spelt, short in _SPELT.items():
        words = re.sub(rf"\b{spelt}", short, words)
    return next((unit for word, unit in _UNITS.items() if word in words.split()), None)


def price_unit_in(text: str) -> MeasurementUnit | None:
    """The unit of a price of energy that a text names, in whole units of currency or in cents."""
    unit = electrical_unit_in(text)
    if unit is None or unit.measure != "energy":
        return None
    if _CENTS.within(text) or "¢" in text:
        return MeasurementUnit(f"ct/{unit.name}", "price", 10 / unit.factor)
    return MeasurementUnit(f"per {unit.name}", "price", 1000 / unit.factor)


ENERGY = Quantity("energy", "kwh", "kWh", electrical_unit_in)
POWER = Quantity("power", "kw", "kW", electrical_unit_in)
PRICE = Quantity("price", "per_mwh", "EUR/MWh", price_unit_in)
TEMPERATURE = Quantity("temperature", "c", "°C", unit_finder(_DEGREES))
