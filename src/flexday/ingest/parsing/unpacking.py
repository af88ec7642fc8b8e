"""Finding data files, unpacking archives, and recognising a file's format by its first bytes."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import Literal

from flexday.ingest.parsing import limits
from flexday.ingest.parsing.errors import UnreadableError

Container = Literal["parquet", "workbook", "xml", "text"]

_NOT_DATA = re.compile(
    r"(^|/)(\.|~\$|__macosx/|readme[^/]*$|licen[cs]e(\.txt)?$|thumbs\.db$|desktop\.ini$)"
    r"|\.(toml|md|pdf|xslt?|tmp|part|partial|filepart|crdownload|bak)$|~$",
    re.IGNORECASE,
)
_DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError)


def is_data(name: str) -> bool:
    """False for settings, notes, hidden files, and what editors and unfinished downloads leave behind."""
    return not _NOT_DATA.search(name)


def members(name: str, data: bytes) -> Iterator[tuple[str, bytes]]:
    """The files in a zip or gzip archive, by name; any other file is its own single member."""
    limit = limits.unpacked_limit(len(data))
    try:
        if data.startswith(b"\x1f\x8b"):
            yield name, _gunzip(data, limit)
        elif data.startswith(b"PK\x03\x04") and not _is_workbook(archive := open_zip(data)):
            for member in sorted(archive.namelist()):
                if not member.endswith("/") and is_data(member):
                    yield PurePath(member).name, archive.read(member)
        else:
            yield name, data
    except _DAMAGE:
        raise UnreadableError("the archive is damaged or needs a password. Fetch or pack it again.") from None


def open_zip(data: bytes) -> zipfile.ZipFile:
    """An archive within the limits. zipfile never yields more than a member declares."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    limits.require_within(len(archive.infolist()), limits.MEMBERS, "files in an archive")
    declared = sum(member.file_size for member in archive.infolist())
    limits.require_within(declared, limits.unpacked_limit(len(data)), "unpacked bytes for its size")
    return archive


def container_of(data: bytes) -> Container:
    if data.startswith(b"PAR1"):
        return "parquet"
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise UnreadableError("it is an old or a password-protected Excel file. Save it as xlsx or CSV.")
    if data.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        try:
            if data.startswith(b"PK") and _is_workbook(open_zip(data)):
                return "workbook"
        except _DAMAGE:
            raise UnreadableError("it holds a damaged archive. Fetch or pack it again.") from None
        raise UnreadableError("it is an archive inside an archive. Unpack the outer one.")
    opening = data[:200].translate(None, b"\x00\xff\xfe\xef\xbb\xbf").lstrip()
    return (
        "xml" if re.match(rb"<(\?xml|!|[\w:]+\s+xmlns|(\w+:)?(feed|html|\w+Document)\b)", opening) else "text"
    )


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


def _gunzip(data: bytes, limit: int) -> bytes:
    unpacked = io.BytesIO()
    with gzip.open(io.BytesIO(data)) as packed:
        while chunk := packed.read(2**24):
            unpacked.write(chunk)
            limits.require_within(unpacked.tell(), limit, "unpacked bytes for its size")
    return unpacked.getvalue()


def data_files(folder: Path) -> list[Path]:
    """The data files in and below a folder, in natural order of name (9 before 10), so later ones win."""

    def order(path: Path) -> list[str]:
        return [
            re.sub(r"[0-9]+", lambda number: number[0].zfill(20), part.casefold())
            for part in (path.parent / path.stem).parts
        ]

    found = (
        path
        for path in sorted(folder.rglob("*"))
        if path.is_file() and is_data(path.relative_to(folder).as_posix())
    )
    return sorted(found, key=order)
