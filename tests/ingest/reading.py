"""Reading a file's text with no workspace, for tests of the readers."""

import tempfile
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import polars as pl
import pytest

from flexday.ingest.kinds import KINDS
from flexday.ingest.loading.files import read_file
from flexday.ingest.matpower.case import in_service, read_case
from flexday.ingest.parsing.context import ParseContext
from flexday.ingest.parsing.format import FileFormat
from flexday.ingest.parsing.parts import RefusalError
from flexday.operations.status_text import data_quality_lines
from flexday.queries.status import read_data_quality


@dataclass
class Result:
    parts: list

    @property
    def findings(self):
        return {finding.name: finding.message for part in self.parts for finding in part.context.findings}

    @property
    def records(self):
        return self.parts[0].content.drop("row").to_dicts()

    def table(self, series="readings"):
        """(owner, UTC start, minutes, net value) of every interval."""
        return sorted(
            (
                row["owner"],
                datetime.fromtimestamp(60 * row["at"], UTC),
                row["minutes"],
                round(
                    row["value"] if "value" in row else (row["import_kwh"] or 0) - (row["export_kwh"] or 0), 6
                ),
            )
            for part in self.parts
            for row in part.content.frames[series].to_dicts()
        )

    def values(self, series="readings"):
        return [value for *_, value in self.table(series)]

    def starts(self, series="readings"):
        return [start for _, start, *_ in self.table(series)]

    def column(self, name):
        return self.parts[0].content.frames["readings"][name].to_list()


def read(content, kind="meters", zone="UTC", *, folder=None, **own):
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "file.csv")
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return Result(
            read_file(
                path,
                KINDS[kind],
                ParseContext(path.name, KINDS[kind].schema, zone, "EUR", FileFormat(own, folder or {})),
            )
        )


def refusal(*arguments, **settings):
    with pytest.raises(RefusalError) as refused:
        read(*arguments, **settings)
    return str(refused.value)


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def every(minutes, first, count):
    return [utc(first) + timedelta(minutes=minutes * step) for step in range(count)]


def meter_csv(values, first="2024-03-14 00:00", minutes=15, header="kwh", meter="m"):
    """A canonical file; a value of None leaves its row out."""
    rows = zip(every(minutes, first, len(values)), values, strict=True)
    lines = [f"{meter},{start:%Y-%m-%d %H:%M},{value}\n" for start, value in rows if value is not None]
    return f"meter_id,timestamp,{header}\n" + "".join(lines)


def read_feeder_case(path):
    """A MATPOWER case's lines, and the loads that ingestion leaves out."""
    buses, _ = in_service(read_case(path.read_text()))
    loads = buses.select(node="BUS_I", load_kw=1000 * pl.col("PD"), load_kvar=1000 * pl.col("QD"))
    return read(path.read_bytes(), "feeders").parts[0].content.drop("row"), loads


def quality_report(site):
    with site.warehouse.as_of() as view:
        return "\n".join(data_quality_lines(read_data_quality(view)))
