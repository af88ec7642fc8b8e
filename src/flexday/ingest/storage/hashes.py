"""A cache of file hashes. Files stay in the inbox for years, and hashing them all again takes minutes."""

import hashlib
import json
import os
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from flexday.ingest.parsing import limits
from flexday.workspace import replacing

SETTLED_SECONDS = 10
"""A file that changed more recently is not cached: a second write could leave the same timestamp."""


@dataclass(frozen=True)
class HashCache:
    """Hashes by path, inode, size and times. Any write alters the change time, which cannot be set back."""

    store: Path
    earlier: dict[str, str]
    seen: dict[str, str] = field(default_factory=dict)

    @classmethod
    def stored(cls, store: Path) -> Self:
        # Windows gives the time of creation in place of the change time.
        return cls(store, json.loads(store.read_text()) if store.exists() and os.name == "posix" else {})

    def of(self, path: Path) -> str:
        found, now = path.stat(), time.time()
        limits.require_within(found.st_size, limits.FILE_BYTES, "bytes")
        key = json.dumps([str(path), found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns])
        if (digest := self.earlier.get(key)) is None:
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
        if found.st_ctime < now - SETTLED_SECONDS:
            self.seen[key] = digest
        return digest

    def save(self, skipped: Sequence[Path] = ()) -> None:
        """Write the hashes that were used, and keep the earlier ones of files in the `skipped` folders."""
        prefixes = tuple(f"{folder}{os.sep}" for folder in skipped)
        kept = {
            key: digest for key, digest in self.earlier.items() if json.loads(key)[0].startswith(prefixes)
        }
        if (hashes := kept | self.seen) != self.earlier:
            with replacing(self.store) as scratch:
                scratch.write_text(json.dumps(hashes))
