import gzip

import pytest

from flexday.ingest.parsing import limits
from tests.ingest.reading import meter_csv, read, refusal
from tests.ingest.samples import workbook, zipped


def test_every_table_in_archive_is_read():
    files = {
        "a.csv": meter_csv([1, 2], meter="a"),
        "in/b.csv": meter_csv([3, 4], meter="b"),
        "README.txt": "Hello",
    }
    assert read(zipped(files)).values() == [1, 2, 3, 4]


def test_sheets_without_table_are_skipped_and_conflicting_sheets_refused():
    march, april = meter_csv([1, 2]), meter_csv([3, 4], first="2024-04-01 00:00")
    assert read(workbook(Cover="Your export", March=march, April=april)).values() == [1, 2, 3, 4]
    rivals = workbook(Raw=march, Cleaned=meter_csv([5, 6]))
    assert "sheet = " in refusal(rivals)
    assert read(rivals, sheet="Cleaned").values() == [5, 6]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("timestamp" + ",x" * limits.COLUMNS, "50,000 columns"),
        ("<feed>" + "<a>" * 100_000, "nested XML elements"),
        ('<?xml version="1.0"?><!DOCTYPE feed [<!ENTITY a "aaaa">]><feed>&a;</feed>', "declares entities"),
        (workbook(Data={(0, 0): "timestamp", (1_000_000, 16_000): "x"}), "cells in a sheet"),
        (zipped({"inner.zip": zipped({"a.csv": "x"})}), "archive inside an archive"),
        (gzip.compress(meter_csv([1] * 50).encode())[:-20], "damaged"),
        (b"PAR1 and no more", "damaged"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\x0dIHDR", "not text"),
        ("", "empty"),
        ("meter_id,timestamp,kwh\n", "no rows"),
        ("meter_id,kwh\nm,1\n", "timestamp"),
        ("meter_id,timestamp\nm,2024-03-14 00:00\n", "Add kwh"),
        (meter_csv([1, '"2', 3, 4]), "row 3: a quotation mark is never closed"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_unreadable_file_is_refused_with_cause(content, cause):
    assert cause in refusal(content)
