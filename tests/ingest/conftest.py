import shutil
from datetime import timedelta
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from flexday.calendar import END
from flexday.cli import ingest as commands
from flexday.ingest.inbox import ingest_inbox
from flexday.warehouse.store import Warehouse
from flexday.workspace import Workspace


class Site:
    """A real workspace and warehouse, into whose inbox a test drops files."""

    def __init__(self, root: Path, empty_state: Path, timezone: str):
        self.workspace = Workspace.create(root, {"timezone": timezone})
        shutil.copytree(empty_state, root / ".state")
        self.warehouse = Warehouse(self.workspace)

    def put(self, name, content):
        path = self.workspace.inbox / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def ingest(self, kinds=None):
        return ingest_inbox(self.workspace, self.warehouse, kinds=kinds)

    def load(self, name, content):
        """The warnings of a file that must load."""
        self.put(name, content)
        report = self.ingest()
        assert report.refused == []
        return " ".join(warning for loaded in report.loaded for warning in loaded.warnings)

    def refusal(self, name, content):
        path = self.put(name, content)
        return next(refused.message for refused in self.ingest().refused if refused.path == path)

    def rows(self, sql, moment=END):
        with self.warehouse.as_of(moment) as view:
            return view.frame(sql).rows()

    @property
    def revision(self):
        return self.rows("SELECT revision FROM warehouse")[0][0]

    def readings(self):
        """(UTC time of day, minutes, net kWh, quality), having checked that no two overlap."""
        rows = self.rows(
            "SELECT meter_id, interval_start, interval_minutes, import_kwh - export_kwh, quality "
            "FROM readings ORDER BY ALL"
        )
        for (meter, start, minutes, *_), (other, later, *_) in zip(rows, rows[1:], strict=False):  # noqa: RUF007
            assert meter != other or start + timedelta(minutes=minutes) <= later
        return [
            (f"{start:%H:%M}", minutes, round(kwh, 9), quality) for _, start, minutes, kwh, quality in rows
        ]


@pytest.fixture(scope="session")
def new_site(tmp_path_factory):
    """Makes sites from a copy of one empty warehouse, which is quicker than creating each."""
    first = Workspace.create(tmp_path_factory.mktemp("empty"), {"timezone": "UTC"})
    Warehouse(first).refresh_snapshot()
    return lambda timezone="UTC": Site(tmp_path_factory.mktemp("site"), first.state(), timezone)


@pytest.fixture
def site(new_site):
    return new_site()


@pytest.fixture
def command():
    app = typer.Typer()
    app.command()(commands.ingest)
    app.command()(commands.inspect)
    return lambda *arguments: CliRunner().invoke(app, list(map(str, arguments)))
