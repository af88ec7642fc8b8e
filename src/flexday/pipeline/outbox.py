"""Writing each committed publication to the outbox as files."""

from collections.abc import Iterable

import polars as pl

from flexday.pipeline.context import SiteResources
from flexday.publish.openadr import write_events
from flexday.publish.outbox import outbox_path, write_once
from flexday.queries.openadr import SIGNALLED_FILES, read_openadr_events
from flexday.queries.publications import (
    read_outbox_rows,
    read_unexported,
)
from flexday.settings import Settings
from flexday.warehouse.tables.pricing import PUBLICATIONS

FOR_CUSTOMERS = ("prices", "classes", "calls")
"""A plan for customers has these files even when they are empty. It has the others only with rows."""


def publication_row(settings: Settings, version: int, status: str, files: Iterable[str]) -> pl.DataFrame:
    """The row of `publications` for a new version, whose files are not yet in the outbox."""
    dumped = settings.model_dump_json(exclude={"compute"})  # Where a plan is computed is no part of it.
    row = {"version": version, "status": status, "settings": dumped, "in_outbox": False}
    return pl.DataFrame([{**row, "files": " ".join(files)}])


def fill_outbox(site: SiteResources) -> None:
    """Write the files of each publication that has none yet.

    The warehouse commits first, so a kill can delay a file but never leave one that it does not know of.
    """
    with site.lock("outbox"):
        with site.warehouse.as_of() as view:
            waiting = read_unexported(view)
        for day, version, status, moment, listed in waiting.select(
            "day", "version", "status", "known_at", "files"
        ).iter_rows():
            unlisted = FOR_CUSTOMERS if version == 1 else ("prices",)
            with site.warehouse.as_of(moment) as view:
                files = read_outbox_rows(view, day, unlisted if listed is None else listed.split())
                events = (
                    read_openadr_events(view, day, site.settings) if SIGNALLED_FILES & set(files) else None
                )
            if events is not None:
                write_events(
                    outbox_path(site.workspace, day, "openadr", version).with_suffix(".json"), events
                )
            for name, rows in files.items():
                labelled = rows.with_columns(version=version, status=pl.lit(status))
                write_once(outbox_path(site.workspace, day, name, version), labelled, site.calendar)
        if waiting.height:
            with site.warehouse.transaction() as transaction:
                transaction.merge(PUBLICATIONS, waiting.with_columns(in_outbox=True))
