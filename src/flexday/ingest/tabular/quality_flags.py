"""Whether the file calls a reading measured or estimated."""

import polars as pl

from flexday.ingest.parsing import words
from flexday.ingest.parsing.channels import quality
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import AmbiguousFormatError, listed, quoted
from flexday.ingest.tabular.cells import row_of
from flexday.ingest.tabular.layout import ColumnLayout


def qualities(layout: ColumnLayout, context: ParseContext) -> pl.Expr:
    if "quality" in layout.roles:
        estimated = pl.Series(_estimated(layout, context)).gather(layout.distinct("quality")[1])
    elif "notes" in layout.roles:
        notes, places = layout.distinct("notes")
        estimated = pl.Series(map(words.ESTIMATED.within, notes)).gather(places)
    else:
        return quality("measured")
    return pl.when(estimated).then(quality("estimated")).otherwise(quality("measured"))


def _estimated(layout: ColumnLayout, context: ParseContext) -> list[bool]:
    """Whether each distinct flag means an estimate. Payments depend on it, so an unknown flag is refused."""
    flags, places = layout.distinct("quality")
    if (given := context.setting("measured_flags")) is not None:
        return [flag.casefold() not in map(str.casefold, given) for flag in flags]
    header = layout.sheet.header[layout.roles["quality"]]
    yes_or_no = words.ESTIMATED.within(header) and not words.MEASURED.within(header)
    estimated = [
        words.ESTIMATED.within(flag)
        or words.ESTIMATED_CODE.match(flag)
        or (yes_or_no and words.YES.match(flag))
        for flag in flags
    ]
    others = [flag for flag, known in zip(flags, estimated, strict=True) if not known]
    unknown = [
        flag for flag in others if flag.lower() not in words.NO_VALUE and not words.MEASURED.match(flag)
    ]
    if unknown and not yes_or_no:
        raise AmbiguousFormatError(
            f"it is not known whether {listed(unknown)} under {quoted(header)} means measured",
            row_of(flags.index(unknown[0]), places, layout.sheet.rows),
            measured_flags=others[:8],
        )
    return estimated
