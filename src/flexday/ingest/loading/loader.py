"""The steps that every file goes through: identified by its hash, parsed, stored, and recorded."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from flexday.errors import InputError
from flexday.ingest.loading.files import read_file
from flexday.ingest.loading.kind import InputKind, RecordKind, SeriesKind
from flexday.ingest.opendss.model_files import is_script, model_hash
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import UnreadableError, quoted
from flexday.ingest.parsing.format import FileFormat
from flexday.ingest.parsing.parts import FilePart, RefusalError, warnings
from flexday.ingest.storage.hashes import HashCache
from flexday.ingest.storage.ledger import FileIdentity, FileLedger
from flexday.warehouse.store import Warehouse
from flexday.warehouse.tables import inputs
from flexday.warehouse.versions import Transaction
from flexday.workspace import Workspace


@dataclass(frozen=True)
class LoadedFile:
    kind: str
    """The inbox folder."""
    path: Path
    summary: str
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class RefusedFile:
    kind: str
    """The inbox folder; empty for a file that is in none of them."""
    path: Path
    message: str


@dataclass(frozen=True)
class IngestReport:
    """The files that one pass over the inbox loaded, and those that it refused."""

    loaded: list[LoadedFile] = field(default_factory=list)
    refused: list[RefusedFile] = field(default_factory=list)


@dataclass(frozen=True)
class ParsedFile:
    """A file that was read and is not stored yet."""

    kind: InputKind
    path: Path
    identity: FileIdentity
    parts: list[FilePart[Any]]


@dataclass
class FileLoader:
    """The state of one pass over the inbox."""

    workspace: Workspace
    warehouse: Warehouse
    ledger: FileLedger
    report: IngestReport = field(default_factory=IngestReport)

    @cached_property
    def hashes(self) -> HashCache:
        return HashCache.stored(self.workspace.state() / "inbox.hashes.json")

    def name(self, path: Path) -> str:
        """A file's path from the inbox, as messages and tables give it."""
        return printable(path.relative_to(self.workspace.inbox).as_posix())

    def load(self, kind: SeriesKind | RecordKind, path: Path) -> None:
        """Store a file in a transaction of its own if it is new, and report it as loaded or refused."""
        with self.refusing(kind, path):
            if not self.ledger.is_new(identity := self.identify(kind, path)):
                return
            parsed = self.read(kind, path, identity)
            with self.warehouse.transaction() as transaction:
                self._withdraw_earlier_reading(transaction, parsed)
                for part in parsed.parts:
                    kind.write(transaction, part, identity.file, self.workspace.settings.calendar)
                loaded = self.record(transaction, parsed)
            self.report.loaded.append(loaded)

    def _withdraw_earlier_reading(self, transaction: Transaction, parsed: ParsedFile) -> None:
        """If the same bytes were loaded under other settings, take back what they stored then."""
        if revision := self.ledger.revision_of_same_content(parsed.identity):
            transaction.withdraw(inputs.REGISTER_READS, revision)
            count = transaction.withdraw(parsed.kind.tables[0], revision)
            parsed.parts[0].context.warn(
                "read_again",
                f"Its settings changed, so it was read again in place of {count:,} stored values.",
            )

    @contextmanager
    def refusing(self, kind: InputKind, path: Path) -> Iterator[None]:
        """Report an input error inside the block as a refusal of this file, and carry on."""
        name = self.name(path)
        try:
            yield
        except (RefusalError, UnreadableError) as error:
            self.report.refused.append(RefusedFile(kind.name, path, error.at(name)))
        except InputError as error:
            self.report.refused.append(RefusedFile(kind.name, path, f"{name}: {error}"))
        except OSError as error:
            self.report.refused.append(
                RefusedFile(kind.name, path, f"{name}: it cannot be opened ({error.strerror}).")
            )

    def _format(self, kind: InputKind, path: Path) -> FileFormat:
        return FileFormat.of(path, kind.schema, self.workspace.inbox / kind.name)

    def identify(self, kind: InputKind, path: Path) -> FileIdentity:
        top = self.workspace.inbox / kind.name
        content = model_hash(path, top) if is_script(path) else self.hashes.of(path)
        settings = self._format(kind, path)
        fingerprint = settings.fingerprint(path, named_after_file=kind.is_named_after_file(path, settings))
        return FileIdentity(kind.name, self.name(path), content, fingerprint)

    def read(self, kind: InputKind, path: Path, identity: FileIdentity) -> ParsedFile:
        settings = self.workspace.settings
        context = ParseContext(
            printable(path.name),
            kind.schema,
            settings.timezone,
            settings.currency,
            self._format(kind, path),
            kind.stored_metadata(self.warehouse),
            self.workspace.inbox / kind.name,
        )
        try:
            return ParsedFile(kind, path, identity, read_file(path, kind, context))
        except (
            pl.exceptions.PolarsError,
            pl.exceptions.PanicException,
            ValueError,
            LookupError,
            ArithmeticError,
        ) as fault:
            # No file may hold up the day's run, even one that finds a fault in a reader.
            cause = f"flexday failed on it ({type(fault).__name__}: {quoted(fault)})"
            raise UnreadableError(f"{cause}. Export it in the canonical form, and report this.") from fault

    def record(self, transaction: Transaction, parsed: ParsedFile) -> LoadedFile:
        """Enter a stored file and its findings in the ledger."""
        loaded = LoadedFile(
            parsed.identity.kind,
            parsed.path,
            parsed.kind.summary(parsed.parts),
            tuple(warnings(parsed.parts)),
        )
        findings = [finding for part in parsed.parts for finding in part.context.findings]
        self.ledger.record_load(transaction, parsed.identity, loaded.summary, findings)
        return loaded


def printable(name: str) -> str:
    """Escape the bytes of a file name that are not valid UTF-8, as in a name from a legacy code page."""
    return name.encode(errors="backslashreplace").decode()
