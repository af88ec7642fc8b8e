import sqlite3
from pathlib import Path

import duckdb
import polars as pl
import pytest

from flexday.errors import reason_of


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize(
    "write",
    [
        lambda: Path("/dev/full").write_text("1"),
        lambda: pl.DataFrame({"a": [1]}).write_csv("/dev/full"),
        lambda: duckdb.sql("COPY (SELECT 1) TO '/dev/full' (FORMAT csv, USE_TMP_FILE false)"),
        lambda: sqlite3.connect(":memory:").executescript("PRAGMA max_page_count = 1; CREATE TABLE t (a)"),
    ],
)
def test_full_disk_is_named_for_every_library(write):
    with pytest.raises(Exception, match=r"space|full") as raised:
        write()
    assert reason_of(raised.value).startswith("The disk is full")


def test_reason_of_ends_on_a_circular_chain_of_causes():
    error, wrapper = ValueError("from an op"), RuntimeError("Dagster's wrapper")
    error.__context__, wrapper.__cause__ = wrapper, error
    assert reason_of(error) is None
