"""Firm flexibility for a system operator, who has only the summed load of each category."""

import re
from collections.abc import Callable
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from flexday.errors import InputError
from flexday.ingest.kinds.meters import METERS
from flexday.ingest.loading.files import read_file
from flexday.ingest.parsing import clock
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.errors import listed
from flexday.ingest.parsing.format import FileFormat
from flexday.ingest.parsing.parts import RefusalError
from flexday.ingest.series.checks import READINGS, ParsedSeries
from flexday.parallel import Map, in_process
from flexday.settings import Settings
from flexday.settings.categories import find_category
from flexday.solvers.offers.firm.sweep import Consumers, Study, Sweep, hourly_range, sweep, together

EXPECTED_FINDINGS = ("wide_layout", "implausible")
"""Odd for a meter, and ordinary here: a column for each category, and loads of a gigawatt."""
LEAST_DAYS = 2


def read_history(path: Path, timezone: str) -> tuple[pl.DataFrame, list[str]]:
    """Each category's `load_kw` by local `day` and `hour`, for whole hours only; and the reader's warnings.

    The file is read as one of meters, whose ids are the categories.
    """
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    beside = FileFormat.of(path.absolute(), METERS.schema, path.absolute().parent)
    folder = {**beside.folder, "columns": {"meter_id": "category", **beside.folder.get("columns", {})}}
    try:
        context = ParseContext(path.name, METERS.schema, timezone, format=FileFormat(beside.file, folder))
        parts = read_file(path, METERS, context)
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


def consumers_of(
    history: pl.DataFrame, settings: Settings, first: date | None, last: date | None
) -> list[Consumers]:
    """Each category's mean and extremes by the hour of the day, from `first` to `last`."""
    chosen = history.filter(pl.col("day").is_between(first or date.min, last or date.max))
    found = []
    for name in history["category"].unique().sort():
        try:
            category = find_category(name, settings.offers.known_categories)
        except ValueError as error:
            raise InputError(f"{error} A workspace can add its own under offers.categories.") from None
        load = pl.col("load_kw")
        hours = (
            chosen.filter(category=name)
            .group_by("hour")
            .agg(base=load.mean(), low=load.min(), high=load.max(), days=pl.n_unique("day"))
            .filter(pl.col("days") >= LEAST_DAYS)
            .sort("hour")
        )
        if missing := sorted(set(range(24)) - set(hours["hour"])):
            raise InputError(
                f"'{name}' has fewer than {LEAST_DAYS} days with the whole hour from {missing[0]:02}:00"
                f"{' in that period' if first or last else ''}. Its range needs a longer history."
            )
        base_kw, min_kw, max_kw = hours.select("base", "low", "high").to_numpy().T
        found.append(Consumers(name, category, np.clip(base_kw, min_kw, max_kw), min_kw, max_kw))
    if not found:
        raise InputError("The history has no whole hour of load.")
    return found


def sweep_all(
    consumers: list[Consumers],
    study: Study,
    advance: Callable[[str, int, int], None],
    spread: Map = in_process,
) -> Sweep:
    sweeps, swept = [], spread(partial(sweep, study=study), consumers)
    for done, each in enumerate(consumers):
        advance(each.name, done, len(consumers))
        sweeps.append(next(swept))
    return together(sweeps)


def hourly_rows(consumers: list[Consumers], study: Study, swept: Sweep) -> pl.DataFrame:
    base_kw = np.sum([each.base_kw for each in consumers], axis=0)
    columns = {
        "hour": np.arange(24),
        "base_kw": base_kw,
        **hourly_range(swept.change_kw, study.change_per_mwh),
    }
    return pl.DataFrame(columns).fill_nan(None).with_columns(pl.col(pl.Float64).round(1))


def summary(consumers: list[Consumers], study: Study, swept: Sweep, currency: str) -> list[str]:
    if not swept.promises:
        return [f"No flexibility is firm at a confidence of {study.confidence:g}."]
    days, base_kw = len(swept.change_kw), np.sum([each.base_kw for each in consumers], axis=0)
    moved_kwh = np.abs(swept.change_kw).sum() / 2 / days
    saving = -(swept.change_kw * study.change_per_mwh).sum() / 1000 / days
    return [
        f"Categories: {listed((each.name for each in consumers), most=len(consumers))}.",
        f"Over {days:,} random price days with {study.rebound} rebound, a mean day moves "
        f"{moved_kwh:,.1f} kWh of {base_kw.sum():,.1f} and saves consumers {saving:,.2f} {currency}.",
        f"On fresh draws {swept.achieved_confidence:.1%} of the promises held, "
        f"at a confidence of {study.confidence:g}.",
    ]
