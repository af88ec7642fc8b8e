"""Text in any encoding and with any line end, as UTF-8."""

import codecs
import math
import re

from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import AmbiguousFormatError, UnreadableError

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


def as_utf8(data: bytes, context: ParseContext) -> bytes:
    """Text as UTF-8 with no byte-order mark, and with line feeds."""
    if not data.isascii() or b"\x00" in data[:400]:
        evident = None if "encoding" in context.format.file else _evident_encoding(data)
        encoding = context.setting("encoding", evident) or _guess_code_page(data, context)
        try:
            data = data.decode(encoding).lstrip("\ufeff").encode()
        except UnicodeError:
            raise AmbiguousFormatError(f"it is not {encoding} text throughout", encoding="cp1252") from None
    if b"\x00" in data:
        raise UnreadableError("it is not text, xlsx, Parquet or XML. Export it again as one of those.")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")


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


def _guess_code_page(data: bytes, context: ParseContext) -> str:
    """Guess a legacy code page. Windows-1252 is preferred whenever it gives ordinary Western letters.

    A file has too few non-ASCII letters for statistics alone to tell code pages apart.
    """
    from charset_normalizer import from_bytes

    sample = b"\n".join(dict.fromkeys(line for line in data[: 2**20].splitlines() if not line.isascii()))
    page = "cp1252"
    if not _WESTERN.fullmatch(sample.decode(page, errors="replace")):
        matches = from_bytes(sample, cp_isolation=_CODE_PAGES, threshold=1.0)
        chaos = {name: round(match.chaos, 1) for match in matches for name in match.could_be_from_charset}
        page = min(_CODE_PAGES, key=lambda name: chaos.get(name, math.inf))
    context.resolved["encoding"] = page
    if b"\x00" not in data:
        context.warn(
            "encoding_guessed", f"It is not UTF-8 and was read as {page}; set encoding if letters look wrong."
        )
    return page
