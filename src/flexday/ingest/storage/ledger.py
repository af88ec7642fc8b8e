"""The record of the inbox: which files were loaded, what was found in them, and which are refused."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import polars as pl

from flexday.calendar import BEGINNING
from flexday.ingest.parsing.context import Finding
from flexday.warehouse.store import View
from flexday.warehouse.tables import inputs
from flexday.warehouse.versions import Transaction


@dataclass(frozen=True)
class FileIdentity:
    """What decides whether a file is new: its path, the hash of its content and its own settings."""

    kind: str
    file: str
    sha256: str
    settings: str


@dataclass
class FileLedger:
    """The tables `loaded_files` and `refused_files`, held in memory during a pass over the inbox."""

    in_force: dict[str, tuple[FileIdentity, int]]
    """The loaded version of each file, with the revision that loaded it."""
    seen: set[tuple[str, str, str]]
    """The kind, hash and settings of everything that was ever loaded."""
    refused: dict[str, str]

    @classmethod
    def stored(cls, view: View) -> Self:
        loads = view.frame(
            "SELECT kind, file, sha256, settings, revision, replaced_at IS NULL FROM history.loaded_files"
        ).rows()
        return cls(
            {load[1]: (FileIdentity(*load[:4]), load[4]) for load in loads if load[5]},
            {(kind, sha256, settings) for kind, _, sha256, settings, *_ in loads},
            dict(view.frame("SELECT file, message FROM refused_files").rows()),
        )

    def is_new(self, identity: FileIdentity) -> bool:
        """A copy of an earlier file is not new. A file that was edited, and then edited back, is."""
        if identity.file in self.in_force:
            return identity != self.in_force[identity.file][0]
        return (identity.kind, identity.sha256, identity.settings) not in self.seen

    def revision_of_same_content(self, identity: FileIdentity) -> int | None:
        """The revision that loaded this file, if its content has not changed since; else None."""
        before, revision = self.in_force.get(identity.file, (None, None))
        return revision if before and before.sha256 == identity.sha256 else None

    def record_load(
        self, transaction: Transaction, identity: FileIdentity, summary: str, findings: Sequence[Finding]
    ) -> None:
        transaction.merge(
            inputs.LOADED_FILES, pl.DataFrame([{**vars(identity), "summary": summary, "known_at": BEGINNING}])
        )
        found = pl.DataFrame(
            [(f.name, subject, count, f.message) for f in findings for subject, count in f.counts.items()],
            {"finding": pl.String, "subject": pl.String, "occurrences": pl.Int64, "message": pl.String},
            orient="row",
        )
        rows = found.group_by("finding", "subject").agg(pl.sum("occurrences"), pl.first("message"))
        transaction.replace(
            inputs.DATA_QUALITY,
            rows.with_columns(file=pl.lit(identity.file)),
            BEGINNING,
            {"file": identity.file},
        )
        self.in_force[identity.file] = (identity, transaction.revision)
        self.seen.add((identity.kind, identity.sha256, identity.settings))


def record_refusals(transaction: Transaction, refused: dict[str, str]) -> None:
    """Replace the table `refused_files` by these messages, which are by file."""
    rows = pl.DataFrame({"file": list(refused), "message": list(refused.values())})
    transaction.replace(inputs.REFUSED_FILES, rows, BEGINNING, {})
