"""NEM12, the Australian market's format for interval readings. nemreader parses it."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

import polars as pl

from flexday.ingest.parsing.channels import Channel, channels_from_records
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import UnreadableError, quoted
from flexday.ingest.parsing.format import INTERVAL_LENGTHS
from flexday.ingest.parsing.units import electrical_unit_in
from flexday.ingest.tabular.cells import tidy
from flexday.ingest.tabular.delimited import records

_OPENING = re.compile(
    rb'[\s,;]*"?(?:100"?\s*([,;\t])\s*"?NEM1[23]|200"?([,;\t])[^\n]*\n"?300"?[,;\t])', re.IGNORECASE
)
_MARKET_EPOCH = datetime(1970, 1, 1, 10)  # noqa: DTZ001
"""1970 began at this time on the market's clock, which is UTC+10 all year."""
_SERIES = {"E": "import", "B": "export"}
"""By the first letter of a channel's suffix. Other letters are sums, check meters or other quantities."""
_FLAG = re.compile(r"[AEFNSV](\d\d)?")
_VALUE = re.compile(r"(-?(\d{1,12}\.?\d*|\.\d+)([eE]-\d+)?)?")


def is_nem12(text: bytes) -> bool:
    return bool(_OPENING.match(text[:1000]))


def read_nem12(text: bytes, context: ParseContext) -> list[Channel]:
    opening = _OPENING.match(text[:1000])
    separator = (opening[1] or opening[2]).decode() if opening else ","
    frames = [
        frame
        for block in _blocks(text, separator, context)
        if (frame := _read_block(block, context)) is not None
    ]
    if not frames:
        raise UnreadableError("it has no import (E) or export (B) channel with readings. Export it again.")
    return channels_from_records(pl.concat(frames), "energy")


def _blocks(text: bytes, separator: str, context: ParseContext) -> Iterator[list[tuple[int, list[str]]]]:
    """Each channel's record (200) with its days (300) and quality flags (400), and their rows."""
    block: list[tuple[int, list[str]]] = []
    last = ""
    for row, raw in enumerate(records(text, separator), 1):
        record = [tidy(cell) for cell in raw]
        if not any(record):
            continue
        last = record[0]
        if last == "100" and "".join(record[1:2]).upper() != "NEM12":
            raise UnreadableError("only NEM12 has interval readings. Ask for that format.", row)
        if last not in ("100", "200", "300", "400", "500", "900") or (last in ("300", "400") and not block):
            raise UnreadableError(
                f"a NEM12 record of type {quoted(last)} cannot stand here. Export it again.", row
            )
        if last == "200" and block:
            yield block
            block = []
        if last in ("200", "300", "400"):
            # Spreadsheets drop the empty cells at the end of a record, which nemreader counts on.
            block.append((row, [*record, *[""] * 9]))
    if block:
        yield block
    if last != "900":
        context.warn("no_end_record", "It has no end record (900), so it may have been cut short.")


def _read_block(block: list[tuple[int, list[str]]], context: ParseContext) -> pl.DataFrame | None:
    from nemreader.nem_reader import parse_nem12_rows

    row, (_, meter, _, _, suffix, _, _, unit_name, length, *_) = block[0]
    if not meter or length not in map(str, INTERVAL_LENGTHS):
        raise UnreadableError(
            "a 200 record needs a meter, and a length that divides an hour. Correct it.", row
        )
    unit, series = electrical_unit_in(unit_name), _SERIES.get(suffix[:1].upper())
    if series is None:
        context.warn(
            "other_quantity", f"Channel {quoted(suffix)} is not import or export energy and was left out."
        )
        return None
    if unit is None or unit.measure != "energy":
        raise UnreadableError(
            f"channel {quoted(suffix)} is in {quoted(unit_name)}, not in Wh, kWh or MWh.", row
        )
    day_rows = [
        row for row, record in block if record[0] == "300" and _is_whole_day(row, record, int(length))
    ]
    seen = []

    def fed() -> Iterator[list[str]]:
        for row, record in block:
            seen.append(row)
            yield record

    try:
        reads: list[Any] = parse_nem12_rows(fed()).readings[meter][suffix]
    except ValueError:
        raise UnreadableError(
            "the record's date or intervals are not valid NEM12. Correct it.", seen[-1]
        ) from None
    if not reads:
        return None
    return pl.DataFrame(
        {
            "row": [row for row in day_rows for _ in range(24 * 60 // int(length))],
            "at": [(read.t_start - _MARKET_EPOCH) // timedelta(minutes=1) for read in reads],
            "value": pl.Series(
                [None if read.quality_method[:1] == "N" else read.read_value for read in reads],
                dtype=pl.Float64,
            ),
            "quality": ["measured" if read.quality_method[:1] == "A" else "estimated" for read in reads],
        }
    ).with_columns(
        pl.col("value") * unit.factor,
        owner=pl.lit(meter),
        series=pl.lit(series),
        label=pl.lit(suffix),
        minutes=int(length),
    )


def _is_whole_day(row: int, record: list[str], minutes: int) -> bool:
    """Return True if a 300 record is a whole day, and else raise. nemreader would silently skip or cut it."""
    cells, expected = record[2:], 24 * 60 // minutes
    count = next((place for place, cell in enumerate(cells) if not _VALUE.fullmatch(cell)), None)
    if count is None or not _FLAG.fullmatch(cells[count]):
        fault = (
            "it has no quality flag"
            if count is None
            else f"{quoted(cells[count])} is neither a number nor a quality flag"
        )
        raise UnreadableError(f"{fault}. Correct the record.", row)
    if count != expected:
        raise UnreadableError(
            f"it has {count} values, but its 200 record says {minutes} minutes, which makes {expected}. "
            "Correct the length there, or ask for the file again.",
            row,
        )
    if not re.fullmatch(r"(19[89]|20\d)\d{5}", record[1]):
        raise UnreadableError(f"{quoted(record[1])} is not a date. Write it like 20250131.", row)
    return True
