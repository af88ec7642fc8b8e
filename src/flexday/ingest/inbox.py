"""Reading what is new in a workspace's inbox into its warehouse."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

import polars as pl
from filelock import FileLock

from flexday.errors import InputError
from flexday.ingest.files import Part, RefusalError, read_file
from flexday.ingest.format import ROLES, SERIES, Format
from flexday.ingest.inspection import summary, warnings
from flexday.ingest.job import Job, UnreadableError, quoted
from flexday.ingest.ledger import Entry, Ledger, content_hash, record_refusals
from flexday.ingest.series import Series
from flexday.ingest.site import OffTheNetworkError, Site, warn_of_lost_zeros
from flexday.ingest.stored import EarlierFiles, Target
from flexday.ingest.unpacking import is_data
from flexday.ingest.writing import write_series
from flexday.warehouse.store import Warehouse
from flexday.warehouse.tables import inputs
from flexday.warehouse.versions import Transaction
from flexday.workspace import INBOX_KINDS, Workspace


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


def ingest_inbox(
    workspace: Workspace, warehouse: Warehouse, progress: Callable[[str, int, int], None] | None = None
) -> IngestReport:
    """Load each new file whole or not at all. A refused file is tried again each time; the others go on."""
    with FileLock(workspace.state() / "inbox.lock"):
        with warehouse.as_of() as view:
            intake = _Intake(workspace, warehouse, Ledger.stored(view))
        files = [
            (kind, path)
            for kind in INBOX_KINDS
            if kind in ROLES
            for path in _data_files(workspace.inbox / kind)
        ]
        for done, (kind, path) in enumerate(files):
            if progress:
                progress(intake.name(path), done, len(files))
            if kind in SERIES:
                intake.retry_together()
            intake.take(kind, path)
        intake.retry_together()
        intake.report.refused.extend(_misplaced(workspace.inbox))
        refused = {intake.name(file.path): file.message for file in intake.report.refused}
        if refused != intake.ledger.refused:
            with warehouse.transaction() as transaction:
                record_refusals(transaction, refused)
        return intake.report


@dataclass(frozen=True)
class _Read:
    """A file that was read and is not stored yet."""

    path: Path
    entry: Entry
    parts: list[Part]


@dataclass
class _Intake:
    workspace: Workspace
    warehouse: Warehouse
    ledger: Ledger
    report: IngestReport = field(default_factory=IngestReport)
    waiting: list[_Read] = field(default_factory=list)
    """Files of the site that were refused only because they disagree with the rest of it."""

    def name(self, path: Path) -> str:
        return _printable(path.relative_to(self.workspace.inbox).as_posix())

    def take(self, kind: str, path: Path) -> None:
        name = self.name(path)
        try:
            if read := self._read(kind, path):
                store = self._store_series if kind in SERIES else self._store_or_wait
                store(read)
        except (RefusalError, UnreadableError) as error:
            self.report.refused.append(Refused(kind, path, error.at(name)))
        except InputError as error:
            self.report.refused.append(Refused(kind, path, f"{name}: {error}"))
        except OSError as error:
            self.report.refused.append(
                Refused(kind, path, f"{name}: it cannot be opened ({error.strerror}).")
            )

    def retry_together(self) -> None:
        """New lines and the customers who move onto them can be right together and wrong one by one."""
        waiting, self.waiting = self.waiting, []
        for group in [waiting, *([read] for read in waiting)] if waiting else []:
            if all(self.ledger.is_new(read.entry) for read in group):
                with suppress(OffTheNetworkError):
                    self._store_site(group)
                    paths = [read.path for read in group]
                    self.report.refused[:] = [file for file in self.report.refused if file.path not in paths]

    def _read(self, kind: str, path: Path) -> _Read | None:
        form, settings = Format.of(path, kind, self.workspace.inbox / kind), self.workspace.settings
        entry = Entry(kind, self.name(path), content_hash(path), form.fingerprint(path))
        if not self.ledger.is_new(entry):
            return None
        job = Job(
            _printable(path.name),
            kind,
            settings.timezone,
            settings.currency,
            form,
            EarlierFiles(self.warehouse),
        )
        try:
            return _Read(path, entry, read_file(path, job))
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, ValueError, LookupError) as fault:
            # No file may hold up the day's run, even one that finds a fault in a reader.
            cause = f"flexday failed on it ({type(fault).__name__}: {quoted(fault)})"
            raise UnreadableError(f"{cause}. Export it in the canonical form, and report this.") from fault

    def _store_series(self, read: _Read) -> None:
        calendar = self.workspace.settings.calendar
        with self.warehouse.transaction() as transaction:
            if revision := self.ledger.misread(read.entry):
                transaction.withdraw(inputs.REGISTER_READS, revision)
                count = transaction.withdraw(Target.of(read.entry.kind, "").table, revision)
                read.parts[0].job.warn(
                    "read_again",
                    f"Its settings changed, so it was read again in place of {count:,} stored values.",
                )
            for part in read.parts:
                if isinstance(part.content, Series):
                    write_series(transaction, part.content, read.entry.file, calendar, part.job)
            loaded = self._record(transaction, read)
        self.report.loaded.append(loaded)

    def _store_or_wait(self, read: _Read) -> None:
        try:
            self._store_site([read])
        except OffTheNetworkError:
            self.waiting.append(read)
            raise

    def _store_site(self, reads: list[_Read]) -> None:
        with self.warehouse.as_of() as view:
            site = Site.stored(view)
        for part in (part for read in reads for part in read.parts):
            if isinstance(part.content, pl.DataFrame):
                if part.job.kind == "customers":
                    warn_of_lost_zeros(part.content["meter_id"], site.customers["meter_id"], part.job)
                site = site.updated(part.job.kind, part.content)
        site.require_on_network()
        with self.warehouse.transaction() as transaction:
            site.write(transaction)
            loaded = [self._record(transaction, read) for read in reads]
        self.report.loaded.extend(loaded)

    def _record(self, transaction: Transaction, read: _Read) -> Loaded:
        loaded = Loaded(read.entry.kind, read.path, summary(read.parts), tuple(warnings(read.parts)))
        findings = [finding for part in read.parts for finding in part.job.findings]
        self.ledger.record_load(transaction, read.entry, loaded.summary, findings)
        return loaded


def _data_files(folder: Path) -> list[Path]:
    """In order of name, with 9 before 10: of files that arrive together, the last has the last word."""

    def order(path: Path) -> list[str]:
        return [
            re.sub(r"[0-9]+", lambda number: number[0].zfill(20), part.casefold())
            for part in (path.parent / path.stem).parts
        ]

    found = (
        path
        for path in sorted(folder.rglob("*"))
        if path.is_file() and is_data(path.relative_to(folder).as_posix())
    )
    return sorted(found, key=order)


def _misplaced(inbox: Path) -> Iterator[Refused]:
    """Files left in the inbox itself, or in a folder whose name is nearly that of a kind."""
    for path in sorted(inbox.glob("*")):
        if path.is_file() and is_data(path.name):
            remedy = f"Move it to one of {', '.join(INBOX_KINDS)}."
            yield Refused("", path, f"{_printable(path.name)}: it is in no folder of the inbox. {remedy}")
        elif path.name not in INBOX_KINDS and (
            near := get_close_matches(path.name.lower(), INBOX_KINDS, 1, 0.85)
        ):
            if (inbox / near[0]).exists() and path.samefile(inbox / near[0]):
                continue
            for file in _data_files(path):
                name = _printable(file.relative_to(inbox).as_posix())
                yield Refused("", file, f"{name}: its folder is not read. Move it to inbox/{near[0]}.")


def _printable(name: str) -> str:
    """A name that was written in a legacy code page is not valid text until its stray bytes are escaped."""
    return name.encode(errors="backslashreplace").decode()
