import hashlib
import os
import time

from flexday.ingest.storage import hashes
from flexday.ingest.storage.hashes import HashCache


def hashed(path):
    known = HashCache.stored(path.with_name("hashes.json"))
    digest = known.of(path)
    known.save()
    return digest


def test_file_is_rehashed_only_when_changed_or_recent(tmp_path, monkeypatch):
    (path := tmp_path / "a.csv").write_text("1")
    hashed(path)
    assert not HashCache.stored(path.with_name("hashes.json")).earlier

    monkeypatch.setattr(hashes, "SETTLED_SECONDS", -1)
    hashed(path)
    with monkeypatch.context() as patch:
        patch.delattr(hashlib, "file_digest")
        assert hashed(path) == hashlib.sha256(b"1").hexdigest()

    before = path.stat()
    time.sleep(0.02)
    path.write_text("2")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert hashed(path) == hashlib.sha256(b"2").hexdigest()
