import os
import shutil
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import settings

from flexday.calendar import days_between
from flexday.workspace import Workspace
from tests.browsing import CHROMIUM_FLAGS, Browser
from tests.lineage import watch_reads
from tests.sites import FIRST, LAST, flexday, full_site, readings, send

LONGEST_FIRST = ("tests", "end_to_end", "flows", "pipeline", "planning")
"""The folders that hold the longest test files."""

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")
watch_reads()


def pytest_collection_modifyitems(items):
    """The longest files first, so that neither worker is left with one at the end."""
    rank = {folder: index for index, folder in enumerate(LONGEST_FIRST)}
    items.sort(key=lambda item: rank.get(item.path.parent.name, len(rank)))


@pytest.fixture(scope="session")
def shared_data():
    if not (folder := os.environ.get("FLEXDAY_TEST_DATA")):
        pytest.skip("FLEXDAY_TEST_DATA does not name the folder of real test data")
    return Path(folder)


@pytest.fixture(scope="session")
def finished(tmp_path_factory, worker_id):
    """A site run all at once: learned and settled to the end of January, and planned for a day more."""
    if kept := os.environ.get("FLEXDAY_FINISHED_SITE"):
        return Workspace.open(shutil.copytree(kept, tmp_path_factory.mktemp("kept") / "finished"))
    base = tmp_path_factory.getbasetemp()
    folder = (base if worker_id == "master" else base.parent) / "finished"
    with FileLock(folder.with_suffix(".lock")):
        if not folder.exists():
            workspace = full_site(folder)
            send(workspace, "meters", "all", readings(workspace, *days_between(FIRST, LAST)))
            flexday("run", "-w", folder)
    return Workspace.open(folder)


@pytest.fixture
def copy(finished, tmp_path):
    return Workspace.open(shutil.copytree(finished.root, tmp_path / "copy"))


@pytest.fixture(scope="module")
def browser():
    """Playwright runs an event loop in this thread, so it must be gone before other modules start theirs."""
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium")):
        pytest.skip("no chromium on PATH")
    with sync_playwright() as playwright:
        yield Browser(playwright.chromium.launch(executable_path=chromium, args=CHROMIUM_FLAGS))
