"""A copy of a workspace that can be taken while it runs."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

from flexday.errors import InputError
from flexday.pipeline.context import SiteResources
from flexday.workspace import SETTINGS_FILE

TEMPORARY_FILES = shutil.ignore_patterns("*.lock", "*.partial", "*-wal", "*-shm", "*-journal")


def back_up(site: SiteResources, to: Path) -> None:
    """Make `to` a workspace as this one stood between two transactions. It appears whole or not at all."""
    root, to = site.workspace.root, to.resolve()
    if to.exists() or to.is_relative_to(root):
        raise InputError(
            f"{to} {'exists' if to.exists() else 'is inside the workspace'}; name a new folder elsewhere."
        )
    scratch = to.with_name(f".{to.name}.partial")
    shutil.rmtree(scratch, ignore_errors=True)
    (scratch / ".state").mkdir(parents=True)
    try:
        # Copied together: a later run would not rewrite an outbox file that is newer than the warehouse.
        with site.lock("outbox"), site.lock("statements"):
            site.warehouse.copy_to(scratch / ".state")
            copy_folders(root, scratch, "outbox", ".state/statements", ".state/serve")
        # These only grow, and the warehouse refers to nothing in them that came after it.
        copy_folders(root, scratch, ".state/mlflow", "inbox")
        shutil.copyfile(root / SETTINGS_FILE, scratch / SETTINGS_FILE)
        scratch.rename(to)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def copy_folders(root: Path, to: Path, *folders: str) -> None:
    """Copy those of a workspace's folders that exist, even while MLflow writes to its store."""

    def copy_file(source: str, target: str) -> None:
        if Path(source) != root / ".state/mlflow/mlflow.db":
            shutil.copyfile(source, target)
            return
        with closing(sqlite3.connect(source, timeout=60)) as live, closing(sqlite3.connect(target)) as copy:
            live.backup(copy)

    for folder in folders:
        if (root / folder).exists():
            shutil.copytree(root / folder, to / folder, ignore=TEMPORARY_FILES, copy_function=copy_file)
