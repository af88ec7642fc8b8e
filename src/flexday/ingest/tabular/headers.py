"""Matching a table's headers to the fields of a RecordSchema, and converting the units that they name."""

import re

from flexday.ingest.parsing import words
from flexday.ingest.parsing.context import ParseContext, require_currency
from flexday.ingest.parsing.errors import NoTableError, UnreadableError, listed, quoted
from flexday.ingest.parsing.fields import RecordField, RecordSchema
from flexday.ingest.parsing.units import (
    CURRENCIES,
    MeasurementUnit,
    currencies_in,
    electrical_unit_in,
    price_unit_in,
)
from flexday.ingest.tabular.sheet import Sheet
from flexday.messages import suggest

_CONVERTED = re.compile(r"_(per_mwh|kwh?|mw)(_per_hour)?$")
_UNIT_WORDS = re.compile(
    rf"( in)?( {CURRENCIES.lower().replace(' ', '| ')}| ct)?( per)? [kmg]?wh?( per)?( h| hr| hour| min)?$"
)
_NOT_CONVERTED = {
    r"_(ohm|amps|kv|kva)$|^power_factor$": r"\b(km|mile|pu|mva|mw|ka|mohm)\b",
    r"_pu$": r"\b(ohms?|ω)\b",
    r"_hours$": r" (min|mins|minutes?|days?)$",
    r"_m_per_s$": r"\b(km|kmh|kph|mph|knots?|kn|kt)\b",
    r"_c$": r"\b(f|k|fahrenheit|kelvin)$",
}
"""By the end of a field's name, the units in a header that it is not read from."""


def match_columns(sheet: Sheet, schema: RecordSchema, context: ParseContext) -> dict[str, int]:
    """The column of each field that the table has: by the settings, by its own name, or by its words."""
    columns = {
        role: named[0] for role, named in sheet.configured_columns(context).items() if role in schema.names
    }
    free = {index: name for index, name in enumerate(sheet.header) if index not in columns.values()}
    for role in schema.names:
        exact = [index for index, name in free.items() if words.plain(name) == words.plain(role)]
        if len(exact) > 1:
            raise UnreadableError(f"two columns are named {role}. Remove or rename one.")
        if exact and role not in columns:
            columns[role] = exact[0]
            del free[exact[0]]
    for field in schema.fields:
        if field.name not in columns and (index := field.words.best(_without_units(free, field))) is not None:
            columns[field.name] = index
            del free[index]
    return {role: columns[role] for role in schema.names if role in columns}


def require_columns(
    sheet: Sheet, schema: RecordSchema, columns: dict[str, int], context: ParseContext
) -> None:
    """Refuse a table that lacks a required column, and note those that are not used."""
    if missing := [role for role in schema.required if role not in columns]:
        raise NoTableError(
            f"it has no column {listed(missing)} (the headers are {listed(sheet.header)}). "
            f'Add it, or name it in format.toml with columns = {{ {missing[0]} = "HEADER" }}.'
        )
    absent = [role for role in schema.names if role not in columns]
    for index, name in enumerate(sheet.header):
        if not name or index in columns.values():
            continue
        # A misspelt optional column would otherwise give everyone the default without a word.
        if (hint := suggest(name.lower(), absent)) != ".":
            context.warn("unknown_column", f"The column {quoted(name)} is not used{hint}")
        else:
            context.assumptions.append(f"Not used: {quoted(name)}.")
    context.resolved["columns"] = {role: sheet.header[index] for role, index in columns.items()}


def unit_factor(field: RecordField, header: str, context: ParseContext) -> float:
    """The factor that converts the numbers under a header to the field's unit."""
    plain, ours, theirs = words.plain(header), _unit(field.name, field), _unit(header, field)
    foreign = any(re.search(of, field.name) and re.search(unit, plain) for of, unit in _NOT_CONVERTED.items())
    if foreign or (ours and theirs and ours.measure != theirs.measure):
        raise UnreadableError(f"{quoted(header)} is in another unit than {field.name}. Convert it.")
    if ours is None:
        return 0.01 if "%" in header and field.allowed.most == 1 else 1
    if ours.measure == "price":
        require_currency(currencies_in(header), context)
    if theirs is None:
        context.warn("unit_assumed", f"{quoted(header)} states no unit, and was read as {field.name}.")
        return 1
    a_minute = field.name.endswith("_per_hour") and plain.endswith((" min", " minute"))
    return theirs.factor / ours.factor * (60 if a_minute else 1)


def _unit(header: str, field: RecordField) -> MeasurementUnit | None:
    """The unit that a header names, if the field has one that others are converted to."""
    if not (converted := _CONVERTED.search(field.name)):
        return None
    text = re.sub(r"(?i)(?<=w)\s*/\s*h\b", " per hour", header)
    return price_unit_in(text) if converted[1] == "per_mwh" else electrical_unit_in(text)


def _without_units(headers: dict[int, str], field: RecordField) -> dict[int, str]:
    """The headers that could be this field's, without units. A capacity in kW is not one in kWh."""
    if (ours := _unit(field.name, field)) is None:
        return {
            index: name for index, name in headers.items() if field.holds == "number" or not _has_unit(name)
        }
    return {
        index: _UNIT_WORDS.sub("", words.plain(words.unbracketed(name)))
        for index, name in headers.items()
        if (_unit(name, field) or ours).measure == ours.measure
    }


def _has_unit(header: str) -> bool:
    return bool(re.search(r"\b[km]wh?\b", words.plain(header)))
