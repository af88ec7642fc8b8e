"""What `format.toml` may say about files. Each field's docstring is its line in a draft."""

import codecs
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import PositiveFloat, PositiveInt, ValidationError, field_validator

from flexday.calendar import known_zone
from flexday.errors import InputError
from flexday.ingest.parsing.errors import FORMAT_FILE
from flexday.ingest.parsing.schema import FileSchema
from flexday.messages import suggest
from flexday.settings.section import Section, fault_of
from flexday.workspace import read_toml, toml_value

FILE_NAME = "{name}"
"""In an id, stands for the file's name without its ending."""

INTERVAL_LENGTHS = (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60)
"""The lengths in minutes that an interval may have: those that divide an hour."""


class FormatSettings(Section):
    encoding: str | None = None
    """The text encoding, such as "cp1252"."""
    separator: Literal[",", ";", "\t", "|"] | None = None
    """The character between cells."""
    sheet: str | None = None
    """The one sheet of a workbook to read."""
    header_row: PositiveInt | None = None
    """The row that names the columns, counted from 1."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark: "." or ","."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year: "dmy", "mdy" or "ymd"."""
    timezone: str | None = None
    """The IANA zone of stamps that have no offset."""
    stamps: Literal["start", "end"] | None = None
    """Whether a stamp is the "start" or the "end" of its interval."""
    interval_minutes: int | None = None
    """The length of an interval."""
    unit: str | None = None
    """The unit of the values, such as "kWh", "Wh", "kW", "EUR/MWh", "ct/kWh" or "°F"."""
    cumulative: bool | None = None
    """Whether the values are reads of a register that counts up."""
    series: str | None = None
    """The series: "net", "import", "export"; "day_ahead", "imbalance"; "forecast", "actual"; "load"."""
    meter_id: str | None = None
    """The meter of a file that has no column for it; "{name}" is the file's name."""
    plant_id: str | None = None
    """The plant of a file that has no column for it; "{name}" is the file's name."""
    area: str | None = None
    """The price area or weather station to read, of several."""
    measured_flags: list[str] | None = None
    """The words in the quality column that mean a measured value."""
    sources: list[str] | None = None
    """The source node of each feeder, where the direction of its lines does not show it."""
    feeder: str | None = None
    """The name of the feeder in a MATPOWER or OpenDSS file; "{name}" is the file's name."""
    max_amps: PositiveFloat | None = None
    """The rating of the lines to which a MATPOWER case gives none."""
    columns: dict[str, str | list[str]] | None = None
    """The header of each column, by what it holds. Several columns of one meter series are added up."""
    labels: dict[str, str] | None = None
    """The series that each word in the series column means, or "ignore"."""

    @field_validator("encoding")
    @classmethod
    def _encoding_exists(cls, name: str) -> str:
        try:
            "".encode(name)
        except (LookupError, ValueError):
            raise ValueError(f"'{name}' is not a text encoding.") from None
        return codecs.lookup(name).name

    @field_validator("timezone")
    @classmethod
    def _zone_exists(cls, name: str) -> str:
        return known_zone(name)

    @field_validator("interval_minutes")
    @classmethod
    def _divides_an_hour(cls, minutes: int) -> int:
        if minutes not in INTERVAL_LENGTHS:
            raise ValueError(f"{minutes} does not divide an hour.")
        return minutes


@dataclass(frozen=True)
class FileFormat:
    """The settings that apply to one file: those of its own NAME.format.toml, and those of its folders.

    A file's own settings overrule its content. A folder's only fill in what the content does not state.
    """

    file: Mapping[str, Any] = field(default_factory=dict)
    folder: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, path: Path, schema: FileSchema, top: Path, sidecar: Path | None = None) -> Self:
        """Read the settings beside a file, or in `sidecar`, and in the folders from `top` down to it."""
        folder: dict[str, Any] = {}
        for parent in reversed(path.relative_to(top).parents):
            folder |= _read(top / parent / FORMAT_FILE, schema)
        beside = (
            path.with_name(f"{name}.{FORMAT_FILE}") for name in (path.name, path.stem, _stem(path.name))
        )
        sidecar = sidecar or next((candidate for candidate in beside if candidate.is_file()), None)
        return cls(_read(sidecar, schema) if sidecar else {}, folder)

    def get(self, name: str) -> Any:
        return self.file.get(name, self.folder.get(name))

    def fingerprint(self, path: Path, *, named_after_file: bool) -> str:
        """The file's own settings as JSON, with its name if that becomes an id. A change reloads the file."""
        named = any(FILE_NAME in (self.get(name) or "") for name in ("meter_id", "plant_id", "feeder"))
        named |= named_after_file
        return json.dumps({**self.file, **({"name": path.name} if named else {})}, sort_keys=True)


def with_file_name(identifier: str, name: str) -> str:
    """Replace `{name}` in an id by the file's name without its ending."""
    return identifier.replace(FILE_NAME, _stem(name))


def draft(resolved: Mapping[str, Any], needed: Mapping[str, Any]) -> str:
    """A format.toml with the settings that a file was read by, and an example of each that it still needs."""
    lines = []
    for name, description in FormatSettings.model_fields.items():
        if name in needed:
            lines += [f"# NEEDED. {description.description}", f"# {name} = {toml_value(needed[name])}"]
        elif name in resolved:
            lines += [f"# {description.description}", f"{name} = {toml_value(resolved[name])}"]
    return "\n".join(lines)


def _stem(name: str) -> str:
    return Path(name.removesuffix(".gz")).stem


def _read(path: Path, schema: FileSchema) -> dict[str, Any]:
    if not path.is_file():
        return {}
    try:
        settings = FormatSettings.model_validate(read_toml(path))
    except ValidationError as invalid:
        problem = invalid.errors()[0]
        name = str(problem["loc"][0])
        if problem["type"] == "extra_forbidden":
            reason = f"there is no such setting{suggest(name, FormatSettings.model_fields)}"
        else:
            reason = fault_of(problem)
        raise InputError(f"{path.name} has a wrong setting '{name}': {reason}") from None
    series = schema.series_names
    for name, words, allowed in (
        ("columns", list(settings.columns or ()), schema.roles),
        ("labels", list((settings.labels or {}).values()), (*series, "ignore")),
        ("series", [settings.series] if settings.series else [], series),
    ):
        for word in words:
            if word not in allowed:
                raise InputError(
                    f"{path.name} has a wrong setting '{name}': "
                    f"{schema.kind} have no '{word}'{suggest(word, allowed)}"
                )
    return settings.model_dump(exclude_none=True)
