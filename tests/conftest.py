import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.lineage import watch_reads

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")
watch_reads()


def pytest_collection_modifyitems(items):
    """The longest files first, so that neither worker is left with one at the end."""
    items.sort(key=lambda item: (item.path.parent.name != "tests", item.path.parent.name != "days"))


@pytest.fixture(scope="session")
def shared_data():
    if not (folder := os.environ.get("FLEXDAY_TEST_DATA")):
        pytest.skip("FLEXDAY_TEST_DATA does not name the folder of real test data")
    return Path(folder)
