"""A workspace that format 1 left: the simulated test site, settled to the end of January."""

import tarfile
from pathlib import Path

import duckdb
import pytest

from flexday.assets.catalogue import GRAPH
from flexday.calendar import DAY, HOUR
from flexday.flows.mpc import mpc_step
from flexday.pipeline.context import SiteResources
from flexday.pipeline.due import read_backlog
from flexday.warehouse.formats import FORMAT_VERSION
from flexday.workspace import Workspace
from tests.sites import LAST, TOWN, flexday, outbox, readings, send, sql


@pytest.fixture
def old(tmp_path):
    with tarfile.open(Path(__file__).parent / "stored/format1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return Workspace.open(tmp_path)


def history(path, like=None):
    """Every version of every row, in the tables and columns of `like` if given."""
    with duckdb.connect(path, read_only=True) as stored:
        names = stored.sql("SELECT table_name FROM duckdb_tables() WHERE schema_name = 'history'").fetchall()
        columns = (
            {name: ", ".join(rows.columns) for name, rows in like.items()}
            if like
            else {n: "*" for (n,) in names}
        )
        return {
            name: stored.sql(f"SELECT {listed} FROM history.{name} ORDER BY ALL").pl()
            for name, listed in columns.items()
        }


def test_it_opens_whole_and_nothing_that_was_finished_is_due_again(old):
    before = history(old.state() / "warehouse.duckdb")
    assert sql(old, "SELECT format_version FROM warehouse").item() == FORMAT_VERSION
    after = history(old.snapshot, like=before)
    assert before["remuneration"].height and all(after[name].equals(rows) for name, rows in before.items())
    backlog = read_backlog(SiteResources(old), GRAPH)
    assert (len(backlog.finished("plan")), len(backlog.finished("settle"))) == (5, 4)
    assert backlog.due(old.settings.calendar.learned(LAST)) == []


@pytest.mark.slow
def test_it_goes_on_and_settles_the_day_that_it_had_planned(old):
    published, books = outbox(old), sql(old, "FROM remuneration ORDER BY ALL")
    assert mpc_step(SiteResources(old), old.settings.calendar.at(LAST + DAY) + 12 * HOUR).outcome in (
        "kept",
        "revised",
    )
    send(old, "meters", "next", readings(old, LAST + DAY))
    send(old, "prices", "next", TOWN.prices(old.settings.calendar.day(LAST + 2 * DAY)))
    assert "Learned 1 day, planned 1 day, settled 1 day." in flexday("run", "-w", old.root).out
    assert published.items() < outbox(old).items()
    assert sql(old, f"FROM remuneration WHERE day <= '{LAST}' ORDER BY ALL").equals(books)
    assert sql(old, f"FROM remuneration WHERE day = '{LAST + DAY}'").height
