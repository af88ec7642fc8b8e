"""Loading feeders, customers, plants and devices, whose files are checked against each other."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from flexday.ingest.loading.kind import RecordKind
from flexday.ingest.loading.loader import FileLoader, ParsedFile
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.storage.inventory import SiteInventory, UnknownNodeError


@dataclass(frozen=True, kw_only=True, eq=False)
class InventoryKind(RecordKind):
    """Records that are placed on the feeders. They are written as a part of the SiteInventory."""

    update: Callable[[SiteInventory, pl.DataFrame, ParseContext], SiteInventory]
    """Returns the inventory with a file's records in it."""


@dataclass
class InventoryLoader:
    """Loads the files of the inventory, and retries together those that are inconsistent one by one."""

    loader: FileLoader
    waiting: list[tuple[InventoryKind, ParsedFile]] = field(default_factory=list)
    """The files that were refused only because they would leave something on an unknown node."""

    def load(self, kind: InventoryKind, path: Path) -> None:
        """Store a new file if the site is consistent with it. Otherwise refuse it, and keep it to retry."""
        with self.loader.refusing(kind, path):
            if self.loader.ledger.is_new(identity := self.loader.identify(kind, path)):
                file = (kind, self.loader.read(kind, path, identity))
                try:
                    self._store([file])
                except UnknownNodeError:
                    self.waiting.append(file)
                    raise

    def retry(self) -> None:
        """Try the waiting files together, and then each alone.

        New lines and the customers who move onto them can be consistent together, though neither is alone.
        """
        waiting, self.waiting = self.waiting, []
        refused = self.loader.report.refused
        for group in [waiting, *([file] for file in waiting)] if waiting else []:
            if all(self.loader.ledger.is_new(parsed.identity) for _, parsed in group):
                with suppress(UnknownNodeError):
                    self._store(group)
                    paths = [parsed.path for _, parsed in group]
                    refused[:] = [file for file in refused if file.path not in paths]

    def _store(self, files: list[tuple[InventoryKind, ParsedFile]]) -> None:
        with self.loader.warehouse.as_of() as view:
            inventory = SiteInventory.stored(view)
        for kind, parsed in files:
            for part in parsed.parts:
                inventory = kind.update(inventory, part.content, part.context)
        inventory.require_on_network()
        with self.loader.warehouse.transaction() as transaction:
            inventory.write(transaction)
            loaded = [self.loader.record(transaction, parsed) for _, parsed in files]
        self.loader.report.loaded.extend(loaded)
