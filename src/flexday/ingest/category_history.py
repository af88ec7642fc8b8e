"""Reading the summed load of each consumer category, as a system operator has it."""

import re
from pathlib import Path

import polars as pl

from flexday.errors import InputError
from flexday.ingest.kinds.meters import METERS
from flexday.ingest.loading.files import read_file
from flexday.ingest.parsing import clock
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.format import FileFormat
from flexday.ingest.parsing.parts import RefusalError
from flexday.ingest.series.checks import READINGS, ParsedSeries

EXPECTED_FINDINGS = ("wide_layout", "implausible")
"""Odd for a meter, and ordinary here: a column for each category, and loads of a gigawatt."""


def read_category_history(path: Path, timezone: str) -> tuple[pl.DataFrame, list[str]]:
    """Each category's `load_kw` by local `day` and `hour`, for whole hours only; and the reader's warnings.

    The file is read as one of meters, whose ids are the categories.
    """
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    beside = FileFormat.of(path.absolute(), METERS.schema, path.absolute().parent)
    folder = {**beside.folder, "columns": {"meter_id": "category", **beside.folder.get("columns", {})}}
    try:
        parsing = ParseContext(path.name, METERS.schema, timezone, format=FileFormat(beside.file, folder))
        parts = read_file(path, METERS, parsing)
    except RefusalError as refusal:
        raise InputError(re.sub(r"\b(the|its) meter_id", r"\1 category", refusal.at(path.name))) from None
    rows = pl.concat(
        part.content.frames[READINGS].select(
            "at",
            "minutes",
            category=pl.col("owner").cast(pl.String),
            kwh=pl.col("import_kwh").fill_null(0) - pl.col("export_kwh").fill_null(0),
        )
        for part in parts
        if isinstance(part.content, ParsedSeries)
    ).unique(["category", "at"], keep="last", maintain_order=True)
    hourly = (
        rows.with_columns(wall=clock.local_walls(rows["at"], timezone))
        .group_by("category", pl.col("at") - pl.col("wall") % 60, pl.col("wall") // 60, maintain_order=True)
        .agg(pl.sum("minutes"), load_kw=pl.sum("kwh"))
        .filter(minutes=60)
        .select("category", "load_kw", day=(pl.col("wall") // 24).cast(pl.Date), hour=pl.col("wall") % 24)
    )
    findings = [finding for part in parts for finding in part.context.findings]
    return hourly, [finding.message for finding in findings if finding.name not in EXPECTED_FINDINGS]
