"""Reading one file of any kind and form. Nothing here touches the warehouse."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from flexday.errors import InputError
from flexday.ingest import limits
from flexday.ingest.decoding import as_utf8
from flexday.ingest.devices import checked_devices
from flexday.ingest.events import read_events
from flexday.ingest.feeders import radial
from flexday.ingest.format import SERIES
from flexday.ingest.forms import FORMS
from flexday.ingest.grid import rts
from flexday.ingest.grid.own import read_own
from flexday.ingest.grid.piece import Piece
from flexday.ingest.job import Job, NoTableError, UnreadableError, UnsettledError, quoted
from flexday.ingest.matpower.case import is_case, read_case
from flexday.ingest.matpower.feeder import as_feeders
from flexday.ingest.matpower.grid import as_grid
from flexday.ingest.opendss.feeder import read_opendss
from flexday.ingest.opendss.models import is_script
from flexday.ingest.series import Series, checked_series
from flexday.ingest.standards.document import parse_xml
from flexday.ingest.standards.entsoe import read_entsoe
from flexday.ingest.standards.green_button import read_green_button
from flexday.ingest.standards.nem12 import is_nem12, read_nem12
from flexday.ingest.tabular.binary import read_parquet, read_worksheet, worksheets
from flexday.ingest.tabular.channels import read_channels
from flexday.ingest.tabular.delimited import read_delimited
from flexday.ingest.tabular.records import read_records
from flexday.ingest.tabular.sheet import Sheet
from flexday.ingest.unpacking import container_of, is_data, members


@dataclass(frozen=True)
class Part:
    """One table: a whole file, a member of an archive, or a sheet of a workbook."""

    job: Job
    content: Series | Piece | pl.DataFrame
    """Time series, a piece of a grid, or records such as customers."""
    place: str = ""
    """Where in the file it is, as words that follow the file's name."""


class RefusalError(InputError):
    """Why a file was not read, with the part at fault."""

    def __init__(self, error: UnreadableError, job: Job, place: str = "") -> None:
        super().__init__(error.at(job.name))
        self.error, self.job, self.place = error, job, place

    def at(self, name: str) -> str:
        return self.error.at(name + self.place)


def data_files(folder: Path) -> list[Path]:
    """In order of name, with 9 before 10: of files that arrive together, the last has the last word."""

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


def read_file(path: Path, job: Job) -> list[Part]:
    """Every table in the file, or a RefusalError. `job` is the pattern of each part's own."""
    parts = []
    with _blaming(job, ""):
        try:
            if job.kind == "feeders" and is_script(path):
                return [Part(job, read_opendss(path, job))]
            limits.require_within(path.stat().st_size, limits.FILE_BYTES, "bytes")
            contents = members(path.name, path.read_bytes())
        except OSError as error:
            raise UnreadableError(
                f"it cannot be opened ({error.strerror}). Check its path and permissions."
            ) from None
        for name, data in contents:
            parts += _read_member(
                data, replace(job, name=name), "" if name == path.name else f", file {quoted(name)}"
            )
        if not parts:
            raise UnreadableError("the archive holds no data file. Remove it, or pack it again.")
    return parts


def _read_member(data: bytes, job: Job, place: str) -> list[Part]:
    with _blaming(job, place):
        if job.kind == "grid" and (nothing := rts.left_out(job)):
            return [Part(job, nothing, place)]
        if is_script(Path(job.name)):
            raise UnreadableError(
                "it is part of an OpenDSS model. Put the model, unpacked, in inbox/feeders."
            )
        container = container_of(data)
        if container == "workbook":
            return _read_workbook(data, job, place)
        if container == "xml":
            return [Part(job, _read_xml(data, job), place)]
        if container == "parquet":
            return [Part(job, _read_table(read_parquet(data), job), place)]
        text = as_utf8(data, job)
        if is_case(text):
            return [Part(job, _read_matpower(text, job), place)]
        if not is_nem12(text):
            return [Part(job, _read_table(read_delimited(text, job), job), place)]
        _require_kind("meters", "NEM12", job)
        return [Part(job, checked_series(read_nem12(text, job), job), place)]


def _read_table(sheet: Sheet, job: Job) -> Series | Piece | pl.DataFrame:
    if job.kind in SERIES:
        return checked_series(read_channels(sheet, job), job)
    if job.kind == "grid":
        return rts.read_rts(sheet, job) or read_own(sheet, job)
    if job.kind == "events":
        return read_events(sheet, job)
    records = read_records(sheet, FORMS[job.kind], job)
    if job.kind == "devices":
        return checked_devices(records, job)
    return radial(records, job) if job.kind == "feeders" else records


def _read_matpower(text: bytes, job: Job) -> Piece | pl.DataFrame:
    if job.kind not in ("grid", "feeders"):
        raise UnreadableError("it is a MATPOWER case. Move it to inbox/grid or inbox/feeders.")
    return (as_grid if job.kind == "grid" else as_feeders)(read_case(text.decode()), job)


def _read_xml(data: bytes, job: Job) -> Series:
    root = parse_xml(data, job)
    if root.name == "feed":
        _require_kind("meters", "Green Button", job)
        return checked_series(read_green_button(root, job), job)
    if root.name.endswith("_MarketDocument"):
        _require_kind("prices", "ENTSO-E", job)
        return checked_series(read_entsoe(root, job), job)
    raise UnreadableError(
        f"its XML ({quoted(root.name)}) is neither Green Button nor ENTSO-E prices. Export it as CSV."
    )


def _read_workbook(data: bytes, job: Job, place: str) -> list[Part]:
    """Each sheet that holds a table of the kind. Cover sheets and summaries are passed over."""
    sheets = dict(worksheets(data, job))
    parts, passed = {}, {}
    for name, cells in sheets.items():
        own, where = replace(job), f"{place}, sheet {quoted(name)}" if len(sheets) > 1 else place
        try:
            with _blaming(own, where):
                parts[name] = Part(own, _read_table(read_worksheet(name, cells, own), own), where)
        except RefusalError as refusal:
            if not isinstance(refusal.error, NoTableError):
                raise
            passed[name] = refusal
    if not parts:
        raise next(iter(passed.values()), UnreadableError("it is empty. Remove it, or export it again."))
    for name in passed:
        next(iter(parts.values())).job.warn(
            "other_sheet", f"Sheet {quoted(name)} has no table of {job.kind} and was left out."
        )
    if len(parts) > 1 and _cover_the_same(list(parts.values())):
        raise UnsettledError("several sheets have values for the same intervals", sheet=next(iter(parts)))
    return list(parts.values())


def _cover_the_same(parts: list[Part]) -> bool:
    cells = [
        rows.select(pl.col("owner").cast(pl.String), "at", series=pl.lit(f"{name} {column}"), value=column)
        for part in parts
        if isinstance(part.content, Series)
        for name, rows in part.content.frames.items()
        for column in {"value", "import_kwh", "export_kwh"} & set(rows.columns)
    ]
    return bool(cells) and pl.concat(cells).drop_nulls().unique().drop("value").is_duplicated().any()


def _require_kind(kind: str, standard: str, job: Job) -> None:
    if job.kind != kind:
        raise UnreadableError(
            f"it is a {standard} file, which holds {kind}, not {job.kind}. Move it to inbox/{kind}."
        )


@contextmanager
def _blaming(job: Job, place: str) -> Iterator[None]:
    try:
        yield
    except UnreadableError as error:
        raise RefusalError(error, job, place) from None
