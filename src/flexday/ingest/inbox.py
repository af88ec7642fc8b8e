"""Reading what is new in a workspace's inbox into its warehouse."""

from collections.abc import Collection, Iterator
from difflib import get_close_matches
from pathlib import Path

from filelock import FileLock

from flexday.ingest.kinds import KINDS, kind_named
from flexday.ingest.kinds.grid import GRID
from flexday.ingest.loading.grid import load_grid
from flexday.ingest.loading.inventory import InventoryKind, InventoryLoader
from flexday.ingest.loading.kind import InputKind, RecordKind, SeriesKind
from flexday.ingest.loading.loader import FileLoader, IngestReport, RefusedFile, printable
from flexday.ingest.parsing.unpacking import data_files, is_data
from flexday.ingest.storage.ledger import FileLedger, record_refusals
from flexday.progress import Progress
from flexday.warehouse.store import Warehouse
from flexday.workspace import Workspace

__all__ = ["IngestReport", "ingest_inbox"]


def ingest_inbox(
    workspace: Workspace,
    warehouse: Warehouse,
    progress: Progress | None = None,
    *,
    kinds: Collection[str] | None = None,
) -> IngestReport:
    """Load each new file whole or not at all. A refused file does not stop the others, and is tried again.

    With `kinds`, only those folders are loaded and reported, and the recorded refusals of the others stay.
    Feeders, customers, plants and devices that are consistent only together must be loaded in one call.
    Files that are in no kind's folder are always recorded as refused, but reported only without `kinds`.
    """
    for name in kinds or ():
        kind_named(name)
    skipped = [name for name in KINDS if kinds is not None and name not in kinds]
    with FileLock(workspace.state() / "inbox.lock"):
        with warehouse.as_of() as view:
            loader = FileLoader(workspace, warehouse, FileLedger.stored(view))
        _load(loader, [kind for name, kind in KINDS.items() if name not in skipped], progress)
        loader.hashes.save([workspace.inbox / name for name in skipped])
        misplaced = list(_misplaced(workspace.inbox))
        _record_refusals(loader, loader.report.refused + misplaced, skipped)
        if kinds is None:
            loader.report.refused.extend(misplaced)
        return loader.report


def _load(loader: FileLoader, kinds: list[InputKind], progress: Progress | None) -> None:
    files = [
        (kind, path)
        for kind in kinds
        if isinstance(kind, SeriesKind | RecordKind)
        for path in kind.data_files(loader.workspace.inbox / kind.name)
    ]
    inventory = InventoryLoader(loader)
    for done, (kind, path) in enumerate(files):
        if progress:
            progress(loader.name(path), done, len(files))
        if isinstance(kind, InventoryKind):
            inventory.load(kind, path)
        else:
            inventory.retry()
            loader.load(kind, path)
    inventory.retry()
    if GRID in kinds:
        load_grid(loader, GRID)


def _record_refusals(loader: FileLoader, files: list[RefusedFile], skipped: list[str]) -> None:
    """Replace the recorded refusals, except those in the folders that were skipped."""
    folders = tuple(f"{name}/" for name in skipped)
    refused = {file: message for file, message in loader.ledger.refused.items() if file.startswith(folders)}
    refused |= {loader.name(file.path): file.message for file in files}
    if refused != loader.ledger.refused:
        with loader.warehouse.transaction() as transaction:
            record_refusals(transaction, refused)


def _misplaced(inbox: Path) -> Iterator[RefusedFile]:
    """Refusals for files that lie in the inbox itself, or in a folder whose name is a misspelt kind."""
    for path in sorted(inbox.glob("*")):
        if path.is_file() and is_data(path.name):
            remedy = f"Move it to one of {', '.join(KINDS)}."
            yield RefusedFile("", path, f"{printable(path.name)}: it is in no folder of the inbox. {remedy}")
        elif path.name not in KINDS and (near := get_close_matches(path.name.lower(), KINDS, 1, 0.85)):
            if (inbox / near[0]).exists() and path.samefile(inbox / near[0]):
                continue
            for file in data_files(path):
                name = printable(file.relative_to(inbox).as_posix())
                yield RefusedFile("", file, f"{name}: its folder is not read. Move it to inbox/{near[0]}.")
