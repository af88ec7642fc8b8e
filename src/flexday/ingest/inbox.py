"""Reading what is new in a workspace's inbox into its warehouse."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

import polars as pl
from filelock import FileLock

from flexday.ingest.event_versions import write_events
from flexday.ingest.files import data_files
from flexday.ingest.grid.storing import take_grid
from flexday.ingest.intake import IngestReport, Intake, Read, Refused, printable
from flexday.ingest.inventory import (
    TABLES,
    Inventory,
    OffTheNetworkError,
    warn_of_lost_zeros,
    warn_of_unknown_meters,
)
from flexday.ingest.ledger import Ledger, record_refusals
from flexday.ingest.opendss.models import without_companions
from flexday.ingest.series import Series
from flexday.ingest.stored import Target
from flexday.ingest.unpacking import is_data
from flexday.ingest.writing import write_series
from flexday.warehouse.store import Warehouse
from flexday.warehouse.tables import inputs
from flexday.workspace import INBOX_KINDS, Workspace


def ingest_inbox(
    workspace: Workspace, warehouse: Warehouse, progress: Callable[[str, int, int], None] | None = None
) -> IngestReport:
    """Load each new file whole or not at all. A refused file is tried again each time; the others go on."""
    with FileLock(workspace.state() / "inbox.lock"):
        with warehouse.as_of() as view:
            intake = _OneByOne(workspace, warehouse, Ledger.stored(view))
        folders = {kind: data_files(workspace.inbox / kind) for kind in INBOX_KINDS}
        folders["feeders"] = without_companions(folders["feeders"], workspace.inbox / "feeders")
        grid = folders.pop("grid")
        files = [(kind, path) for kind, paths in folders.items() for path in paths]
        for done, (kind, path) in enumerate(files):
            if progress:
                progress(intake.name(path), done, len(files))
            if kind not in TABLES:
                intake.retry_together()
            intake.take(kind, path)
        intake.retry_together()
        take_grid(intake, grid)
        intake.hashes.keep()
        intake.report.refused.extend(_misplaced(workspace.inbox))
        refused = {intake.name(file.path): file.message for file in intake.report.refused}
        if refused != intake.ledger.refused:
            with warehouse.transaction() as transaction:
                record_refusals(transaction, refused)
        return intake.report


@dataclass
class _OneByOne(Intake):
    """Takes the kinds whose files each stand on their own."""

    waiting: list[Read] = field(default_factory=list)
    """Files of the site that were refused only because they disagree with the rest of it."""

    def take(self, kind: str, path: Path) -> None:
        with self.refusing(kind, path):
            if self.ledger.is_new(entry := self.entry(kind, path)):
                store = self._store_or_wait if kind in TABLES else self._store_timed
                store(self.read(path, entry))

    def retry_together(self) -> None:
        """New lines and the customers who move onto them can be right together and wrong one by one."""
        waiting, self.waiting = self.waiting, []
        for group in [waiting, *([read] for read in waiting)] if waiting else []:
            if all(self.ledger.is_new(read.entry) for read in group):
                with suppress(OffTheNetworkError):
                    self._store_inventory(group)
                    paths = [read.path for read in group]
                    self.report.refused[:] = [file for file in self.report.refused if file.path not in paths]

    def _store_timed(self, read: Read) -> None:
        calendar, kind = self.workspace.settings.calendar, read.entry.kind
        with self.warehouse.transaction() as transaction:
            if revision := self.ledger.misread(read.entry):
                transaction.withdraw(inputs.REGISTER_READS, revision)
                count = transaction.withdraw(
                    inputs.EVENTS if kind == "events" else Target.of(kind, "").table, revision
                )
                read.parts[0].job.warn(
                    "read_again",
                    f"Its settings changed, so it was read again in place of {count:,} stored values.",
                )
            for part in read.parts:
                if isinstance(part.content, Series):
                    write_series(transaction, part.content, read.entry.file, calendar, part.job)
                elif isinstance(part.content, pl.DataFrame):
                    write_events(transaction, part.content, calendar, part.job)
            loaded = self.record(transaction, read)
        self.report.loaded.append(loaded)

    def _store_or_wait(self, read: Read) -> None:
        try:
            self._store_inventory([read])
        except OffTheNetworkError:
            self.waiting.append(read)
            raise

    def _store_inventory(self, reads: list[Read]) -> None:
        with self.warehouse.as_of() as view:
            inventory = Inventory.stored(view)
        for part in (part for read in reads for part in read.parts):
            if isinstance(part.content, pl.DataFrame):
                if part.job.kind == "customers":
                    warn_of_lost_zeros(part.content["meter_id"], inventory.customers["meter_id"], part.job)
                elif part.job.kind == "devices":
                    warn_of_unknown_meters(
                        part.content["meter_id"], inventory.customers["meter_id"], part.job
                    )
                inventory = inventory.updated(part.job.kind, part.content)
        inventory.require_on_network()
        with self.warehouse.transaction() as transaction:
            inventory.write(transaction)
            loaded = [self.record(transaction, read) for read in reads]
        self.report.loaded.extend(loaded)


def _misplaced(inbox: Path) -> Iterator[Refused]:
    """Files left in the inbox itself, or in a folder whose name is nearly that of a kind."""
    for path in sorted(inbox.glob("*")):
        if path.is_file() and is_data(path.name):
            remedy = f"Move it to one of {', '.join(INBOX_KINDS)}."
            yield Refused("", path, f"{printable(path.name)}: it is in no folder of the inbox. {remedy}")
        elif path.name not in INBOX_KINDS and (
            near := get_close_matches(path.name.lower(), INBOX_KINDS, 1, 0.85)
        ):
            if (inbox / near[0]).exists() and path.samefile(inbox / near[0]):
                continue
            for file in data_files(path):
                name = printable(file.relative_to(inbox).as_posix())
                yield Refused("", file, f"{name}: its folder is not read. Move it to inbox/{near[0]}.")
