"""Which column of a table is which field of a form, and in which unit."""

import re

from flexday.ingest.job import Job, NoTableError, UnreadableError, listed, quoted
from flexday.ingest.tabular import words
from flexday.ingest.tabular.fields import Field, Form
from flexday.ingest.tabular.sheet import Sheet
from flexday.ingest.tabular.units import CURRENCIES, Unit, currencies_in, require_currency, unit_in
from flexday.words import suggest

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


def matched(sheet: Sheet, form: Form, job: Job) -> dict[str, int]:
    """The column of each field that the table has: by the settings, by its own name, or by its words."""
    columns = {role: named[0] for role, named in sheet.named(job).items() if role in form.names}
    free = {index: name for index, name in enumerate(sheet.header) if index not in columns.values()}
    for role in form.names:
        exact = [index for index, name in free.items() if words.plain(name) == words.plain(role)]
        if len(exact) > 1:
            raise UnreadableError(f"two columns are named {role}. Remove or rename one.")
        if exact and role not in columns:
            columns[role] = exact[0]
            del free[exact[0]]
    for field in form.fields:
        if field.name not in columns and (index := field.words.best(_without_units(free, field))) is not None:
            columns[field.name] = index
            del free[index]
    return {role: columns[role] for role in form.names if role in columns}


def require_columns(sheet: Sheet, form: Form, columns: dict[str, int], job: Job) -> None:
    """Refuse a table that lacks a required column, and note those that are not used."""
    if missing := [role for role in form.required if role not in columns]:
        raise NoTableError(
            f"it has no column {listed(missing)} (the headers are {listed(sheet.header)}). "
            f'Add it, or name it in format.toml with columns = {{ {missing[0]} = "HEADER" }}.'
        )
    absent = [role for role in form.names if role not in columns]
    for index, name in enumerate(sheet.header):
        if not name or index in columns.values():
            continue
        # A misspelt optional column would otherwise give everyone the default without a word.
        if (hint := suggest(name.lower(), absent)) != ".":
            job.warn("unknown_column", f"The column {quoted(name)} is not used{hint}")
        else:
            job.assumptions.append(f"Not used: {quoted(name)}.")
    job.settled["columns"] = {role: sheet.header[index] for role, index in columns.items()}


def factor(field: Field, header: str, job: Job) -> float:
    """What turns the numbers under a header into the field's unit."""
    plain, ours, theirs = words.plain(header), _unit(field.name, field), _unit(header, field)
    foreign = any(re.search(of, field.name) and re.search(unit, plain) for of, unit in _NOT_CONVERTED.items())
    if foreign or (ours and theirs and ours.measure != theirs.measure):
        raise UnreadableError(f"{quoted(header)} is in another unit than {field.name}. Convert it.")
    if ours is None:
        return 0.01 if "%" in header and field.allowed.most == 1 else 1
    if ours.measure == "price":
        require_currency(currencies_in(header), job)
    if theirs is None:
        job.warn("unit_assumed", f"{quoted(header)} states no unit, and was read as {field.name}.")
        return 1
    a_minute = field.name.endswith("_per_hour") and plain.endswith((" min", " minute"))
    return theirs.factor / ours.factor * (60 if a_minute else 1)


def _unit(header: str, field: Field) -> Unit | None:
    """The unit that a header names, if the field has one that others are converted to."""
    if not (converted := _CONVERTED.search(field.name)):
        return None
    text = re.sub(r"(?i)(?<=w)\s*/\s*h\b", " per hour", header)
    return unit_in(text, "prices" if converted[1] == "per_mwh" else "meters")


def _without_units(headers: dict[int, str], field: Field) -> dict[int, str]:
    """The headers that may be the field's: a capacity in kW is not one in kWh."""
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
