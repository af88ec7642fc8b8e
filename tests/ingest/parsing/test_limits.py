import gzip

import pytest

from flexday.ingest.parsing import limits
from tests.ingest.reading import refusal
from tests.ingest.samples import zipped


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"a.csv": data})], ids=["gzip", "zip"])
def test_archive_over_unpacked_limit_is_refused(pack, monkeypatch):
    monkeypatch.setattr(limits, "ALWAYS_UNPACKED_BYTES", 2**20)
    assert "unpacked bytes" in refusal(pack(b"0" * 2**22))


def test_oversized_file_is_refused_unread(site):
    with site.put("meters/huge.csv", "").open("wb") as sparse:
        sparse.truncate(limits.FILE_BYTES + 1)
    assert "4,294,967,296 bytes" in site.ingest().refused[0].message
