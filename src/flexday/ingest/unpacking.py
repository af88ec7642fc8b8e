"""From a file on disk to its contents: archives opened, formats told by their first bytes, text decoded."""

import codecs
import gzip
import io
import math
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import PurePath
from typing import Literal

from flexday.ingest import limits
from flexday.ingest.job import Job, UnreadableError, UnsettledError

Form = Literal["parquet", "workbook", "xml", "text"]

_NOT_DATA = re.compile(
    r"(^|/)(\.|~\$|__macosx/|readme[^/]*$|licen[cs]e(\.txt)?$|thumbs\.db$|desktop\.ini$)"
    r"|\.(toml|md|pdf|xslt?|tmp|part|partial|filepart|crdownload|bak)$|~$",
    re.IGNORECASE,
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1257", "cp850", "mac_roman"]
_CODE_PAGES += ["gb18030", "cp932", "cp949"]
_WESTERN = re.compile(r"(?:[\x00-\x7f]|[À-ÿŒœ€£°²³µ·«»“”„…¿¡±½§®™\xa0\u2013\u2019]{1,2}(?![^\x00-\x7f]))*+")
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


def form_of(data: bytes) -> Form:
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


def as_utf8(data: bytes, job: Job) -> bytes:
    """Text as UTF-8 with no byte-order mark, and with line feeds."""
    if not data.isascii() or b"\x00" in data[:400]:
        evident = None if "encoding" in job.format.own else _evident_encoding(data)
        encoding = job.setting("encoding", evident) or _guess_code_page(data, job)
        try:
            data = data.decode(encoding).lstrip("\ufeff").encode()
        except UnicodeError:
            raise UnsettledError(f"it is not {encoding} text throughout", encoding="cp1252") from None
    if b"\x00" in data:
        raise UnreadableError("it is not text, xlsx, Parquet or XML. Export it again as one of those.")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


def _gunzip(data: bytes, limit: int) -> bytes:
    unpacked = io.BytesIO()
    with gzip.open(io.BytesIO(data)) as packed:
        while chunk := packed.read(2**24):
            unpacked.write(chunk)
            limits.require_within(unpacked.tell(), limit, "unpacked bytes for its size")
    return unpacked.getvalue()


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    opening = data[:400]
    for encoding, high_bytes in (("utf-16-le", opening[1::2]), ("utf-16-be", opening[::2])):
        if high_bytes.count(0) > len(opening) / 3:
            return encoding
    try:
        data.decode()
    except UnicodeDecodeError as error:
        text = data.decode(errors="replace")
        broken = text.count("\ufffd")
        if len(re.findall(r"[À-ž€]", text)) >= max(3, broken):
            cause = "it is UTF-8 text but for a stray byte here. Correct the row, or save the file as UTF-8."
            raise UnreadableError(cause, data.count(b"\n", 0, error.start) + 1) from None
        return None
    return "utf-8"


def _guess_code_page(data: bytes, job: Job) -> str:
    """Western Windows if that gives ordinary letters: a few of them cannot tell one page from another."""
    from charset_normalizer import from_bytes

    sample = b"\n".join(dict.fromkeys(line for line in data[: 2**20].splitlines() if not line.isascii()))
    page = "cp1252"
    if not _WESTERN.fullmatch(sample.decode(page, errors="replace")):
        matches = from_bytes(sample, cp_isolation=_CODE_PAGES, threshold=1.0)
        chaos = {name: round(match.chaos, 1) for match in matches for name in match.could_be_from_charset}
        page = min(_CODE_PAGES, key=lambda name: chaos.get(name, math.inf))
    job.settled["encoding"] = page
    if b"\x00" not in data:
        job.warn(
            "encoding_guessed", f"It is not UTF-8 and was read as {page}; set encoding if letters look wrong."
        )
    return page
