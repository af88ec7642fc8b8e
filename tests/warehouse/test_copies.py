"""A large warehouse's snapshot is renewed through a spare, and always equals the live file."""

import shutil
import subprocess
import sys
from datetime import UTC, date, datetime
from unittest.mock import patch

import duckdb
import numpy as np
import polars as pl
import pytest

from flexday.calendar import DAY, HOUR
from flexday.warehouse import copies
from flexday.warehouse.store import Warehouse
from flexday.warehouse.tables.inputs import PRICES, REFUSED_FILES
from flexday.workspace import Workspace

FIRST, MIDNIGHT = date(2024, 1, 1), datetime(2024, 1, 1, tzinfo=UTC)
COMPARED = ("history.prices", "history.refused_files", "changes", "partitions", "warehouse")
ANALYST = """
import duckdb, sys
snapshot = duckdb.connect(sys.argv[1], read_only=True)
input("open\\n")
print(snapshot.sql("SELECT revision FROM warehouse").fetchall())
"""


class Large:
    def __init__(self, folder, monkeypatch):
        monkeypatch.setattr(copies, "LARGE_BYTES", 0)
        self.workspace = Workspace.create(folder, {"timezone": "UTC"})
        self.warehouse, self.random = Warehouse(self.workspace), np.random.default_rng(0)
        self.spare = self.workspace.state() / "spare.duckdb"
        assert not self.renewed() and not self.renewed()

    def renewed(self):
        """Change some days at random. Returns whether the spare became the snapshot."""
        for _ in range(2):
            self._change()
        with patch.object(shutil, "copyfile", wraps=shutil.copyfile) as copied_whole:
            self.warehouse.refresh_snapshot()
        with self.warehouse.as_of() as view, duckdb.connect(self.workspace.snapshot, True) as snapshot:
            for query in (f"FROM {name} ORDER BY ALL" for name in COMPARED):
                assert snapshot.sql(query).fetchall() == view.fetch(query)
        return not copied_whole.called

    def _change(self):
        later, known, hours = self.random.integers(3), self.random.integers(9), self.random.permutation(4)[1:]
        day, known_at = FIRST + int(later) * DAY, MIDNIGHT + int(known) * HOUR
        rows = pl.DataFrame({"interval_start": [MIDNIGHT + int(24 * later + hour) * HOUR for hour in hours]})
        rows = rows.with_columns(
            day=day, market=pl.lit("day_ahead"), interval_minutes=60, price_per_mwh=self.random.random(3)
        )
        with self.warehouse.transaction() as transaction:
            if self.random.random() < 0.3:
                transaction.withdraw(PRICES, transaction.revision - 1)
            else:
                transaction.replace(PRICES, rows, known_at, {"day": day})
            refused = pl.DataFrame({"file": [str(known)], "message": [str(later)]})
            transaction.replace(REFUSED_FILES, refused, known_at, {})
            transaction.mark_done("prices", day)


@pytest.fixture
def large(tmp_path, monkeypatch):
    return Large(tmp_path / "it's large", monkeypatch)


def test_spare_receives_every_change_and_small_site_has_none(large, monkeypatch):
    assert all(large.renewed() for _ in range(2))
    monkeypatch.setattr(copies, "LARGE_BYTES", 10**9)
    assert not large.renewed() and not large.spare.exists()


@pytest.mark.slow
def test_open_linked_or_modified_copy_is_not_reused(large, tmp_path):
    command = [sys.executable, "-c", ANALYST, large.workspace.snapshot]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as analyst:
        analyst.stdout.readline()
        assert large.renewed() and not large.renewed()
        assert analyst.communicate("\n")[0] == "[(4,)]\n"

    (kept := tmp_path / "kept.duckdb").hardlink_to(large.workspace.snapshot)
    before = kept.read_bytes()
    assert large.renewed() and not large.renewed() and kept.read_bytes() == before

    with duckdb.connect(large.workspace.snapshot) as analyst:
        analyst.execute("UPDATE history.prices SET price_per_mwh = -1")
    assert large.renewed() and not large.renewed()


@pytest.mark.slow
def test_unrecorded_rows_or_a_kill_force_a_full_copy(large, monkeypatch):
    with large.warehouse.transaction() as transaction:
        transaction.connection.execute(
            "INSERT INTO history.prices SELECT * REPLACE (day - 9 AS day) FROM history.prices"
        )
    assert not large.renewed() and not large.renewed()

    def killed(connection):
        connection.execute("UPDATE history.prices SET price_per_mwh = -1")
        raise KeyboardInterrupt

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(copies, "_write_changes", killed)
        large.renewed()
    assert not large.renewed() and large.renewed()
