"""The reading of one table: what is known beforehand, and what is noted on the way."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Protocol

import polars as pl

from flexday.errors import InputError
from flexday.ingest.format import FORMAT_FILE, Format, with_file_name
from flexday.workspace import toml_value


class UnreadableError(InputError):
    """Why a file cannot be read, and the remedy. Whoever knows the file's name puts it in front."""

    def __init__(self, cause: str, row: int | None = None) -> None:
        super().__init__(cause)
        self.row = row

    def at(self, name: str) -> str:
        return f"{name}{'' if self.row is None else f', row {self.row}'}: {self}"


class UnsettledError(UnreadableError):
    """The file does not say enough. The keywords are the settings that would, each with an example."""

    def __init__(self, cause: str, row: int | None = None, **needed: Any) -> None:
        examples = " and ".join(f"{name} = {toml_value(value)}" for name, value in needed.items())
        super().__init__(
            f"{cause}. Settle it in a {FORMAT_FILE} beside it, for example with {examples}.", row
        )
        self.needed = needed


class NoTableError(UnreadableError):
    """Nothing here looks like a table of this kind, as on the cover sheet of a workbook."""


class Earlier(Protocol):
    """What earlier files left that helps to read this one."""

    def interval_minutes(self, kind: str, series: str) -> dict[str, int]:
        """The commonest length on each meter's, plant's or market's latest day."""

    def register_reads(self, label: str, first: int, last: int) -> pl.DataFrame:
        """The reads (owner, at, value) with which files began or ended between two UTC minutes."""


@dataclass(frozen=True)
class Finding:
    """Something wrong or doubtful in a file that was read all the same."""

    name: str
    message: str
    counts: dict[str, int]
    """How often it occurs for each meter or plant; under the empty string if it concerns neither."""


@dataclass
class Job:
    name: str
    """The file, or the member of an archive."""
    kind: str
    timezone: str
    """The site's zone."""
    currency: str | None = None
    """The site's currency. Without one, any is accepted."""
    format: Format = field(default_factory=Format)
    earlier: Earlier | None = None
    folder: Path | None = None
    """The tree within which a script may draw in other files. By default, the script's own folder."""

    settled: dict[str, Any] = field(default_factory=dict, init=False)
    """The settings that the table was read by, given or inferred."""
    assumptions: list[str] = field(default_factory=list, init=False)
    findings: list[Finding] = field(default_factory=list, init=False)
    price_currency: str | None = field(default=None, init=False)

    def setting(self, name: str, stated: Any = None) -> Any:
        """The file's own setting, else what the file states, else its folder's setting, else None."""
        value = self.format.own.get(name, stated)
        general = self.format.folder.get(name)
        if value is None:
            value = general
        elif (
            name not in self.format.own and general is not None and str(general).lower() != str(value).lower()
        ):
            self.overrule(name, value)
        if value is not None:
            self.settled[name] = value
        return value

    def overrule(self, name: str, stated: Any) -> None:
        self.warn(
            "setting_overruled",
            f"The file shows {name} = {toml_value(stated)}, so its folder's setting was not used; "
            f"only NAME.{FORMAT_FILE} overrules a file.",
        )

    def sole_owner(self, stated: str | None = None) -> str | None:
        """The meter or plant of a file that has no column for it."""
        given = self.setting(self.owner_column, stated)
        return given and with_file_name(given, self.name)

    @property
    def owner_column(self) -> str:
        return "plant_id" if self.kind in ("plants", "production") else "meter_id"

    def earlier_lengths(self, series: str) -> dict[str, int]:
        """The minutes of each owner's intervals in the files before this one."""
        return self.earlier.interval_minutes(self.kind, series) if self.earlier else {}

    def assume(self, name: str, value: Any, sentence: str) -> Any:
        """Note a setting that nothing states."""
        self.settled[name] = value
        if sentence not in self.assumptions:
            self.assumptions.append(sentence)
        return value

    def warn(self, name: str, message: str) -> None:
        if all(finding.message != message for finding in self.findings):
            self.findings.append(Finding(name, message, {"": 1}))

    def flag(self, name: str, rows: pl.DataFrame, what: str) -> None:
        """Note the rows, if any, that share a fault. They may have a `row`, an `owner` and an `at`."""
        if rows.is_empty():
            return
        first = (rows.sort("row", nulls_last=True) if "row" in rows.columns else rows).row(0, named=True)
        place = [f"row {first['row']}"] if first.get("row") else []
        if first.get("owner"):
            place.append(quoted(first["owner"]))
        if first.get("at"):
            place.append(f"{datetime.fromtimestamp(60 * first['at'], UTC):%Y-%m-%d %H:%M} UTC")
        counts = dict(rows["owner"].value_counts().rows()) if "owner" in rows.columns else {"": rows.height}
        lead = "at" if rows.height == 1 else "the first at"
        self.findings.append(Finding(name, f"{what}: {rows.height:,}, {lead} {', '.join(place)}.", counts))


def quoted(cell: object) -> str:
    """A user's text inside a message: short, on one line, and with no control characters."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(cell)[:61])
    return f"'{text[:57]}...'" if len(text) > 60 else f"'{text}'"


def listed(names: Iterable[object], most: int = 8) -> str:
    every = list(names)
    rest = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(map(quoted, every[:most])) + rest
