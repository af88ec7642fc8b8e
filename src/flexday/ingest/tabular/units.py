"""Units and currencies, as headers, titles and settings spell them."""

import re
from dataclasses import dataclass

from flexday.ingest.channels import Measure
from flexday.ingest.job import Job, UnreadableError
from flexday.ingest.tabular.words import Words, plain


@dataclass(frozen=True)
class Unit:
    name: str
    measure: Measure
    factor: float
    """Turns a value into kWh, kW, °C, or a price per MWh."""
    zero: float = 0
    """The value that is zero in those."""


_SCALES = {"k": 1.0, "M": 1e3, "G": 1e6, "": 1e-3}
_UNITS = {
    **{f"{prefix}wh".lower(): Unit(f"{prefix}Wh", "energy", scale) for prefix, scale in _SCALES.items()},
    **{f"{prefix}w".lower(): Unit(f"{prefix}W", "power", scale) for prefix, scale in _SCALES.items()},
}
_DEGREES = {
    Unit("°C", "temperature", 1): Words("c, oc, deg(ree)?s? c, cel[sc]ius, centigrade, te?mpc"),
    Unit("°F", "temperature", 5 / 9, 32): Words("f, deg(ree)?s? f, fahrenheit, te?mpf"),
    Unit("K", "temperature", 1, 273.15): Words("k, kelvin"),
}
_SPELT = {
    "kilo ?w": "kw",
    "mega ?w": "mw",
    r"([kmg]?w)atts?\b": r"\1",
    r"([kmg]) (wh?)\b": r"\1\2",
    r"([kmg]?w) ?(hours?|h|hrs?|attstunden?)\b": r"\1h",
}
"""Other spellings, each mended in turn. Taking `k Wh` for Wh would be wrong by a thousand."""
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


def unit_in(text: str, kind: str) -> Unit | None:
    """The unit that a header, a cell or a setting names, for a file of this kind."""
    if kind == "weather":
        return next((unit for unit, names in _DEGREES.items() if names.within(text.replace("º", "°"))), None)
    words = plain(re.sub(r"(?i)(?<=w)\s*/\s*h\b", "", text))
    for spelt, short in _SPELT.items():
        words = re.sub(rf"\b{spelt}", short, words)
    unit = next((unit for word, unit in _UNITS.items() if word in words.split()), None)
    if kind != "prices" or unit is None:
        return unit
    if unit.measure != "energy":
        return None
    if _CENTS.within(text) or "¢" in text:
        return Unit(f"ct/{unit.name}", "price", 10 / unit.factor)
    return Unit(f"per {unit.name}", "price", 1000 / unit.factor)


def unit_in_title(cells: list[str], kind: str) -> Unit | None:
    """The one unit that a title block names. A quantity there, such as a contract's 6 kW, names none."""
    if kind == "weather":
        cells = [cell for cell in cells if re.search(r"(?i)°|deg|celsius|fahrenheit|kelvin", cell)]
    without_quantities = (re.sub(r"(?i)\d\s*[kmg]?wh?\b|(?<=\w )w\b(?= )", "", cell) for cell in cells)
    units = {unit for cell in without_quantities if (unit := unit_in(cell, kind))}
    return units.pop() if len(units) == 1 else None


def currencies_in(text: str) -> list[str]:
    """The currencies that a text may mean: none, one, or those that share a sign."""
    words = plain(text).upper().split()
    codes = [code for code in CURRENCIES.split() if code in words]
    return codes or next((of.split() for sign, of in _SIGNS.items() if re.search(sign, text.lower())), [])


def require_currency(meant: list[str], job: Job) -> None:
    """Refuse prices in another currency than the site's."""
    if len(meant) == 1:
        job.price_currency = meant[0]
    if meant and job.currency and job.currency not in meant:
        raise UnreadableError(
            f"its prices are in {' or '.join(meant)} and the workspace's currency is {job.currency}. "
            f"flexday knows no exchange rates, so export them in {job.currency}, "
            f'or set currency = "{meant[0]}" in flexday.toml.'
        )
