import gzip
import io
import zipfile

import pytest
import xlsxwriter

from flexday.ingest.parsing import limits
from tests.ingest.reading import meter_csv, read, refusal


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def workbook(**sheets):
    packed = io.BytesIO()
    with xlsxwriter.Workbook(packed, {"in_memory": True}) as book:
        for name, cells in sheets.items():
            sheet = book.add_worksheet(name)
            if isinstance(cells, str):
                cells = {
                    (r, c): cell
                    for r, line in enumerate(cells.splitlines())
                    for c, cell in enumerate(line.split(","))
                }
            for (row, column), cell in cells.items():
                sheet.write(row, column, cell)
    return packed.getvalue()


def test_every_table_in_an_archive_is_read():
    files = {
        "a.csv": meter_csv([1, 2], meter="a"),
        "in/b.csv": meter_csv([3, 4], meter="b"),
        "README.txt": "Hello",
    }
    assert read(zipped(files)).values() == [1, 2, 3, 4]


def test_sheets_are_read_unless_they_hold_no_table_or_the_same_intervals():
    march, april = meter_csv([1, 2]), meter_csv([3, 4], first="2024-04-01 00:00")
    assert read(workbook(Cover="Your export", March=march, April=april)).values() == [1, 2, 3, 4]
    rivals = workbook(Raw=march, Cleaned=meter_csv([5, 6]))
    assert "sheet = " in refusal(rivals)
    assert read(rivals, sheet="Cleaned").values() == [5, 6]


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"a.csv": data})], ids=["gzip", "zip"])
def test_an_archive_that_unpacks_too_far(pack, monkeypatch):
    monkeypatch.setattr(limits, "ALWAYS_UNPACKED_BYTES", 2**20)
    assert "unpacked bytes" in refusal(pack(b"0" * 2**22))


def test_a_file_too_large_is_refused_unread(site):
    with site.put("meters/huge.csv", "").open("wb") as sparse:
        sparse.truncate(limits.FILE_BYTES + 1)
    assert "4,294,967,296 bytes" in site.ingest().refused[0].message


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
def test_refusals(content, cause):
    assert cause in refusal(content)
