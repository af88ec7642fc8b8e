"""Making the analysts' copy at a cost that does not grow with the warehouse.

The copy of a large warehouse that is replaced becomes the spare. The next time, only the days that have
changed since are written to the spare, and the two change places.
"""

import os
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import duckdb

from flexday.warehouse.access import Access, Connection
from flexday.warehouse.tables import TABLES
from flexday.workspace import Workspace, replacing

LARGE_BYTES = 256_000_000
"""Up to here, copying the whole file is as quick, and needs no spare."""
BOOKKEEPING = ("warehouse", "partitions", "changes")


@dataclass(frozen=True)
class Copies:
    """The snapshot and its spare. The caller holds the live file closed."""

    workspace: Workspace
    live: Path
    access: Access

    def renew(self) -> None:
        """Replace the snapshot: with the updated spare if that is intact, and otherwise with a full copy."""
        snapshot, spare = self.workspace.snapshot, self.live.with_name("spare.duckdb")
        large, record = self.live.stat().st_size > LARGE_BYTES, self.live.with_name("copies.txt")
        # A copy that somebody has written to, or that a kill left half done, no longer has its signature.
        signatures = record.read_text().splitlines() if large and record.exists() else []
        with replacing(snapshot) as scratch:
            if _signature(spare) in signatures and self._catch_up(spare):
                shutil.move(spare, scratch)
            else:
                for leftover in spare.parent.glob(f"{spare.name}*"):
                    leftover.unlink()
                shutil.copyfile(self.live, scratch)
            if _signature(snapshot) in signatures:
                with suppress(OSError):  # A file system without hard links never has a spare.
                    os.link(snapshot, spare)
        record.write_text("\n".join(filter(None, map(_signature, (snapshot, spare)))))

    def _catch_up(self, spare: Path) -> bool:
        """Update the spare, and return whether that worked. It fails while an analyst has the spare open."""
        try:
            with self.access.attached(self.live, "live"), self.access.attached(spare, "spare") as connection:
                return _write_changes(connection)
        except duckdb.Error:
            return False


def _write_changes(connection: Connection) -> bool:
    """Copy the days that changed from `live` to the spare. False if the spare cannot be made to match."""

    def first(sql: str) -> object:
        return connection.execute(sql).fetchall()[0][0]

    if not first(
        """SELECT ours.format_version = theirs.format_version
                  AND NOT EXISTS (FROM changes EXCEPT FROM live.changes)
           FROM warehouse AS ours, live.warehouse AS theirs"""
    ):
        return False
    changed = dict(
        connection.execute(
            """SELECT table_name, list(DISTINCT day ORDER BY day) FROM live.changes
               WHERE revision > (SELECT revision FROM warehouse) GROUP BY ALL"""
        ).fetchall()
    )
    parts = [(name, "true") for name in BOOKKEEPING]
    for name, table in TABLES.items():
        days = [f"day = DATE '{day}'" for day in changed.get(name, ())] if table.daily else ["true"]
        parts += [(f"history.{name}", where) for where in days]
    connection.execute("BEGIN")
    for name, where in parts:
        connection.execute(
            f"DELETE FROM {name} WHERE {where}; INSERT INTO {name} FROM live.{name} WHERE {where}"
        )
    connection.execute("COMMIT; CHECKPOINT")
    # Rows that were added or removed with no entry in `changes` show in the counts.
    counted = "(SELECT count(*) FROM history.{0}) = (SELECT count(*) FROM live.history.{0})"
    return bool(first("SELECT " + " AND ".join(map(counted.format, TABLES))))


def _signature(path: Path) -> str | None:
    """The file's size and time of change, by which a later write to it is noticed.

    None if the file is missing or has a second name, such as a user's backup by hard link.
    """
    with suppress(FileNotFoundError):
        if (found := path.stat()).st_nlink == 1:
            return f"{found.st_size} {found.st_mtime_ns}"
    return None
