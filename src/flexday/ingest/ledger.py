"""The record of the inbox: which files were loaded, what was found in them, and which are refused."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import polars as pl

from flexday.calendar import BEGINNING
from flexday.ingest.job import Finding
from flexday.warehouse.store import View
from flexday.warehouse.tables import inputs
from flexday.warehouse.versions import Transaction


@dataclass(frozen=True)
class Entry:
    """A file as it is now: the same bytes under other settings of its own are another file."""

    kind: str
    file: str
    sha256: str
    settings: str


@dataclass
class Ledger:
    in_force: dict[str, tuple[Entry, int]]
    """By file, with the revision that loaded it."""
    seen: set[tuple[str, str, str]]
    """The kind, hash and settings of everything that was ever loaded."""
    refused: dict[str, str]

    @classmethod
    def stored(cls, view: View) -> Self:
        loads = view.frame(
            "SELECT kind, file, sha256, settings, revision, replaced_at IS NULL FROM history.loaded_files"
        ).rows()
        return cls(
            {load[1]: (Entry(*load[:4]), load[4]) for load in loads if load[5]},
            {(kind, sha256, settings) for kind, _, sha256, settings, *_ in loads},
            dict(view.frame("SELECT file, message FROM refused_files").rows()),
        )

    def is_new(self, entry: Entry) -> bool:
        """A copy of an earlier file is not new. A file that was edited, and then edited back, is."""
        if entry.file in self.in_force:
            return entry != self.in_force[entry.file][0]
        return (entry.kind, entry.sha256, entry.settings) not in self.seen

    def misread(self, entry: Entry) -> int | None:
        """The revision that loaded these very bytes under other settings."""
        before, revision = self.in_force.get(entry.file, (None, None))
        return revision if before and before.sha256 == entry.sha256 else None

    def record_load(
        self, transaction: Transaction, entry: Entry, summary: str, findings: Sequence[Finding]
    ) -> None:
        transaction.merge(
            inputs.LOADED_FILES, pl.DataFrame([{**vars(entry), "summary": summary, "known_at": BEGINNING}])
        )
        found = pl.DataFrame(
            [(f.name, subject, count, f.message) for f in findings for subject, count in f.counts.items()],
            {"finding": pl.String, "subject": pl.String, "occurrences": pl.Int64, "message": pl.String},
            orient="row",
        )
        rows = found.group_by("finding", "subject").agg(pl.sum("occurrences"), pl.first("message"))
        transaction.replace(
            inputs.DATA_QUALITY, rows.with_columns(file=pl.lit(entry.file)), BEGINNING, {"file": entry.file}
        )
        self.in_force[entry.file] = (entry, transaction.revision)
        self.seen.add((entry.kind, entry.sha256, entry.settings))


def next_revision(transaction: Transaction) -> Transaction:
    """The same transaction under a new number, so that what a further file stores can be withdrawn alone."""
    counted = transaction.connection.execute(
        "UPDATE warehouse SET revision = revision + 1 RETURNING revision"
    )
    return replace(transaction, revision=counted.fetchall()[0][0])


def record_refusals(transaction: Transaction, refused: dict[str, str]) -> None:
    rows = pl.DataFrame({"file": list(refused), "message": list(refused.values())})
    transaction.replace(inputs.REFUSED_FILES, rows, BEGINNING, {})
