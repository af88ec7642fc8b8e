"""Sizes past which a file is refused before it can exhaust the machine. docs/input.md lists them."""

from flexday.ingest.parsing.errors import UnreadableError

FILE_BYTES = 4 * 2**30
UNPACKED_BYTES = 4 * 2**30
UNPACKED_RATIO = 200
"""How many times its own size an archive may unpack to, once that passes ALWAYS_UNPACKED_BYTES."""
ALWAYS_UNPACKED_BYTES = 128 * 2**20
MEMBERS = 10_000
COLUMNS = 50_000
CELLS = 500_000_000
SHEET_CELLS = 50_000_000
"""A sheet is held as a full rectangle, so one stray cell far from the table counts in full."""
XML_BYTES = 512 * 2**20
XML_DEPTH = 50
SCRIPT_BYTES = 64 * 2**20
"""Of an OpenDSS model, with each script counted as often as it is included."""
SCRIPT_DEPTH = 50


def require_within(amount: int, limit: int, what: str) -> None:
    if amount > limit:
        raise UnreadableError(f"it is past the limit of {limit:,} {what}. Split it into smaller files.")


def unpacked_limit(packed_bytes: int) -> int:
    return min(UNPACKED_BYTES, max(ALWAYS_UNPACKED_BYTES, UNPACKED_RATIO * packed_bytes))
