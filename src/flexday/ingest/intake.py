"""What the files of every kind go through: told new or not, read, and recorded as loaded or refused."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import polars as pl

from flexday.errors import InputError
from flexday.ingest.files import Part, RefusalError, read_file
from flexday.ingest.format import Format
from flexday.ingest.hashes import Hashes
from flexday.ingest.job import Job, UnreadableError, quoted
from flexday.ingest.ledger import Entry, Ledger
from flexday.ingest.opendss.models import is_script, model_hash
from flexday.ingest.stored import EarlierFiles
from flexday.ingest.totals import summary, warnings
from flexday.warehouse.store import Warehouse
from flexday.warehouse.versions import Transaction
from flexday.workspace import Workspace


@dataclass(frozen=True)
class Loaded:
    kind: str
    path: Path
    summary: str
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Refused:
    kind: str
    """The inbox folder; empty for a file that is in none of them."""
    path: Path
    message: str


@dataclass(frozen=True)
class IngestReport:
    loaded: list[Loaded] = field(default_factory=list)
    refused: list[Refused] = field(default_factory=list)


@dataclass(frozen=True)
class Read:
    """A file that was read and is not stored yet."""

    path: Path
    entry: Entry
    parts: list[Part]


@dataclass
class Intake:
    workspace: Workspace
    warehouse: Warehouse
    ledger: Ledger
    report: IngestReport = field(default_factory=IngestReport)

    @cached_property
    def hashes(self) -> Hashes:
        return Hashes.stored(self.workspace.state() / "inbox.hashes.json")

    def name(self, path: Path) -> str:
        return printable(path.relative_to(self.workspace.inbox).as_posix())

    @contextmanager
    def refusing(self, kind: str, path: Path) -> Iterator[None]:
        name = self.name(path)
        try:
            yield
        except (RefusalError, UnreadableError) as error:
            self.report.refused.append(Refused(kind, path, error.at(name)))
        except InputError as error:
            self.report.refused.append(Refused(kind, path, f"{name}: {error}"))
        except OSError as error:
            self.report.refused.append(
                Refused(kind, path, f"{name}: it cannot be opened ({error.strerror}).")
            )

    def _format(self, kind: str, path: Path) -> Format:
        return Format.of(path, kind, self.workspace.inbox / kind)

    def entry(self, kind: str, path: Path) -> Entry:
        top = self.workspace.inbox / kind
        content = model_hash(path, top) if is_script(path) else self.hashes.of(path)
        return Entry(kind, self.name(path), content, self._format(kind, path).fingerprint(path, kind))

    def read(self, path: Path, entry: Entry) -> Read:
        settings = self.workspace.settings
        job = Job(
            printable(path.name),
            entry.kind,
            settings.timezone,
            settings.currency,
            self._format(entry.kind, path),
            EarlierFiles(self.warehouse),
            self.workspace.inbox / entry.kind,
        )
        try:
            return Read(path, entry, read_file(path, job))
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

    def record(self, transaction: Transaction, read: Read) -> Loaded:
        loaded = Loaded(read.entry.kind, read.path, summary(read.parts), tuple(warnings(read.parts)))
        findings = [finding for part in read.parts for finding in part.job.findings]
        self.ledger.record_load(transaction, read.entry, loaded.summary, findings)
        return loaded


def printable(name: str) -> str:
    """A name that was written in a legacy code page is not valid text until its stray bytes are escaped."""
    return name.encode(errors="backslashreplace").decode()
