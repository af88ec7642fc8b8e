"""Reading what is new in a workspace's inbox into its warehouse."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from pathlib import Path

import polars as pl
from filelock import FileLock

from flexday.errors import InputError
from flexday.ingest.events import write_events
from flexday.ingest.files import Part, RefusalError, data_files, read_file
from flexday.ingest.format import SERIES, Format
from flexday.ingest.grid.assembly import changes_tables
from flexday.ingest.grid.folder import Grid, GridRefusalError
from flexday.ingest.grid.storing import stored_tables, write_scenarios, write_tables
from flexday.ingest.inspection import summary, warnings
from flexday.ingest.job import Job, UnreadableError, quoted
from flexday.ingest.ledger import Entry, Ledger, content_hash, record_refusals
from flexday.ingest.series import Series
from flexday.ingest.site import TABLES, OffTheNetworkError, Site, warn_of_lost_zeros, warn_of_unknown_meters
from flexday.ingest.stored import EarlierFiles, Target
from flexday.ingest.unpacking import is_data
from flexday.ingest.writing import write_series
from flexday.warehouse.store import Warehouse
from flexday.warehouse.tables import grid, inputs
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
        files = [(kind, path) for kind in INBOX_KINDS for path in data_files(workspace.inbox / kind)]
        for done, (kind, path) in enumerate(files):
            if progress:
                progress(intake.name(path), done, len(files))
            if kind not in TABLES:
                intake.retry_together()
            if kind != "grid":
                intake.take(kind, path)
        intake.retry_together()
        intake.take_grid([path for kind, path in files if kind == "grid"])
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
        with self._refusing(kind, path):
            if self.ledger.is_new(entry := self._entry(kind, path)):
                read = self._read(path, entry)
                if kind in TABLES:
                    self._store_or_wait(read)
                else:
                    (self._store_series if kind in SERIES else self._store_events)(read)

    def take_grid(self, paths: list[Path]) -> None:
        """The files of a grid make sense only together, so the new ones are stored together or not at all."""
        refusals, entries, files = len(self.report.refused), {}, {}
        for path in paths:
            with self._refusing("grid", path):
                entries[path] = self._entry("grid", path)
        # What a file stored under other settings is taken back with all that was stored beside it.
        undone = {self.ledger.misread(entry) for entry in entries.values() if self.ledger.is_new(entry)}
        new = {
            path: entry
            for path, entry in entries.items()
            if self.ledger.is_new(entry) or self.ledger.in_force.get(entry.file, (entry, -1))[1] in undone
        }
        for path in [*new, *(path for path in entries if path not in new)]:
            if path in new or any(changes_tables(part) for read in files.values() for part in read):
                with self._refusing("grid", path):
                    files[path] = self._read(path, entries[path]).parts
        if new and len(self.report.refused) == refusals:
            with self._refusing("grid", next(iter(new))):
                self._store_grid({path: files[path] for path in paths if path in files}, new, undone)
        if len(new) > 1 and len(self.report.refused) > refusals:
            last = self.report.refused.pop()
            note = f"None of the {len(new)} new files of the grid was stored."
            self.report.refused.append(replace(last, message=f"{last.message} {note}"))

    @contextmanager
    def _refusing(self, kind: str, path: Path) -> Iterator[None]:
        name = self.name(path)
        try:
            yield
        except GridRefusalError as error:
            self.report.refused.append(Refused(kind, error.path, error.at(self.name(error.path))))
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

    def _format(self, kind: str, path: Path) -> Format:
        return Format.of(path, kind, self.workspace.inbox / kind)

    def _entry(self, kind: str, path: Path) -> Entry:
        return Entry(
            kind, self.name(path), content_hash(path), self._format(kind, path).fingerprint(path, kind)
        )

    def _read(self, path: Path, entry: Entry) -> _Read:
        settings = self.workspace.settings
        job = Job(
            _printable(path.name),
            entry.kind,
            settings.timezone,
            settings.currency,
            self._format(entry.kind, path),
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

    def _store_events(self, read: _Read) -> None:
        with self.warehouse.transaction() as transaction:
            if revision := self.ledger.misread(read.entry):
                transaction.withdraw(inputs.EVENTS, revision)
            for part in read.parts:
                if isinstance(part.content, pl.DataFrame):
                    write_events(transaction, part.content, self.workspace.settings.calendar, part.job)
            loaded = self._record(transaction, read)
        self.report.loaded.append(loaded)

    def _store_grid(
        self, files: dict[Path, list[Part]], new: dict[Path, Entry], undone: set[int | None]
    ) -> None:
        calendar = self.workspace.settings.calendar
        with self.warehouse.as_of() as view:
            stored = stored_tables(view)
        found = Grid.of(files, list(new), stored)
        with self.warehouse.transaction() as transaction:
            for revision in filter(None, undone):
                for table in (grid.SERIES, grid.SCENARIOS):
                    transaction.withdraw(table, revision)
            write_tables(transaction, found.tables, stored, files[next(iter(new))][0].job)
            for path, part, series in found.series:
                write_series(transaction, series, new[path].file, calendar, part.job)
            for scenarios in found.scenarios:
                write_scenarios(transaction, scenarios, calendar)
            loaded = [
                self._record(transaction, _Read(path, entry, files[path])) for path, entry in new.items()
            ]
        self.report.loaded.extend(loaded)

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
                elif part.job.kind == "devices":
                    warn_of_unknown_meters(part.content["meter_id"], site.customers["meter_id"], part.job)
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
            for file in data_files(path):
                name = _printable(file.relative_to(inbox).as_posix())
                yield Refused("", file, f"{name}: its folder is not read. Move it to inbox/{near[0]}.")


def _printable(name: str) -> str:
    """A name that was written in a legacy code page is not valid text until its stray bytes are escaped."""
    return name.encode(errors="backslashreplace").decode()
