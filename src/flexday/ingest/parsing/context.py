"""The state of parsing one table: the settings that apply, and the assumptions and warnings collected."""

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
    """What a reader may ask the warehouse about earlier files of the same kind."""

    def interval_minutes(self, series: str) -> dict[str, int]:
        """The commonest length on each meter's, plant's or market's latest day."""

    def register_reads(self, label: str, first: int, last: int) -> pl.DataFrame:
        """The first and last register reads of earlier files (owner, at, value), between two UTC minutes."""


@dataclass(frozen=True)
class Finding:
    """Something wrong or doubtful in a file that was read all the same."""

    name: str
    message: str
    counts: dict[str, int]
    """How often it occurs for each meter or plant; under the empty string if it concerns neither."""


@dataclass
class ParseContext:
    """Passed to every reader function, which takes settings from it and records its findings in it."""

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
    """The folder within which a script may include other files. By default, the script's own folder."""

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
        """Resolve a setting, and record it for the draft of format.toml.

        The file's own setting comes first, then what its content has `stated`, then its folder's setting.
        """
        value = self.format.file.get(name, stated)
        general = self.format.folder.get(name)
        if value is None:
            value = general
        elif (
            name not in self.format.file
            and general is not None
            and str(general).lower() != str(value).lower()
        ):
            self.warn_overruled(name, value)
        if value is not None:
            self.resolved[name] = value
        return value

    def warn_overruled(self, name: str, stated: Any) -> None:
        """Warn that the file's content contradicts its folder's setting, which is therefore not used."""
        self.warn(
            "setting_overruled",
            f"The file shows {name} = {toml_value(stated)}, so its folder's setting was not used; "
            f"only NAME.{FORMAT_FILE} overrules a file.",
        )

    def default_owner(self, stated: str | None = None) -> str | None:
        """The id of the meter or plant in a file that has no column for it, or None if nothing gives one."""
        given = self.setting(self.owner_column, stated)
        return given and with_file_name(given, self.name)

    @property
    def owner_column(self) -> str:
        """The column, and the setting, that says whose a time series is."""
        series = self.schema.time_series
        return "meter_id" if series is None or series.site_wide else series.id_column

    def stored_lengths(self, series: str) -> dict[str, int]:
        """Each owner's interval length in minutes, as stored from earlier files."""
        return self.stored.interval_minutes(series) if self.stored else {}

    def assume(self, name: str, value: Any, sentence: str) -> Any:
        """Record a setting that was inferred, with the sentence that tells the user, and return its value."""
        self.resolved[name] = value
        if sentence not in self.assumptions:
            self.assumptions.append(sentence)
        return value

    def warn(self, name: str, message: str) -> None:
        """Record a warning about the whole file, once."""
        if all(finding.message != message for finding in self.findings):
            self.findings.append(Finding(name, message, {"": 1}))

    def flag(self, name: str, rows: pl.DataFrame, what: str) -> None:
        """Record one warning for all these rows, if there are any, with their count and the first of them.

        The message uses whichever of the columns `row`, `owner` and `at` they have.
        """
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
