"""The reading of one table: what is known beforehand, and what is noted on the way."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Protocol

import polars as pl

from flexday.ingest.parsing.errors import FORMAT_FILE, UnreadableError, quoted
from flexday.ingest.parsing.format import FileFormat, with_file_name
from flexday.ingest.parsing.schema import FileSchema, SeriesSchema
from flexday.workspace import toml_value


class StoredMetadata(Protocol):
    """What earlier files left that helps to read this one."""

    def interval_minutes(self, series: str) -> dict[str, int]:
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
class ParseContext:
    name: str
    """The file, or the member of an archive."""
    schema: FileSchema
    timezone: str
    """The site's zone."""
    currency: str | None = None
    """The site's currency. Without one, any is accepted."""
    format: FileFormat = field(default_factory=FileFormat)
    stored: StoredMetadata | None = None
    folder: Path | None = None
    """The tree within which a script may draw in other files. By default, the script's own folder."""

    resolved: dict[str, Any] = field(default_factory=dict, init=False)
    """The settings that the table was read by, given or inferred."""
    assumptions: list[str] = field(default_factory=list, init=False)
    findings: list[Finding] = field(default_factory=list, init=False)
    price_currency: str | None = field(default=None, init=False)

    @property
    def kind(self) -> str:
        """The inbox folder, for messages."""
        return self.schema.kind

    @property
    def series(self) -> SeriesSchema:
        """The schema of a kind that holds time series. Only the readers of such kinds may ask for it."""
        assert self.schema.time_series is not None
        return self.schema.time_series

    def setting(self, name: str, stated: Any = None) -> Any:
        """The file's own setting, else what the file states, else its folder's setting, else None."""
        value = self.format.file.get(name, stated)
        general = self.format.folder.get(name)
        if value is None:
            value = general
        elif (
            name not in self.format.file
            and general is not None
            and str(general).lower() != str(value).lower()
        ):
            self.overrule(name, value)
        if value is not None:
            self.resolved[name] = value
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
        """The column, and the setting, that says whose a time series is."""
        series = self.schema.time_series
        return "meter_id" if series is None or series.site_wide else series.id_column

    def stored_lengths(self, series: str) -> dict[str, int]:
        """The minutes of each owner's intervals in the files before this one."""
        return self.stored.interval_minutes(series) if self.stored else {}

    def assume(self, name: str, value: Any, sentence: str) -> Any:
        """Note a setting that nothing states."""
        self.resolved[name] = value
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


def require_currency(meant: list[str], context: ParseContext) -> None:
    """Refuse prices in another currency than the site's."""
    if len(meant) == 1:
        context.price_currency = meant[0]
    if meant and context.currency and context.currency not in meant:
        raise UnreadableError(
            f"its prices are in {' or '.join(meant)} and the workspace's currency is {context.currency}. "
            f"flexday knows no exchange rates, so export them in {context.currency}, "
            f'or set currency = "{meant[0]}" in flexday.toml.'
        )
