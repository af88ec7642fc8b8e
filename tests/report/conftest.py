import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.report.browsing import Browser

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-gpu"]


@pytest.fixture(scope="module")
def browser():
    """Playwright runs an event loop in this thread, so it must be gone before other modules start theirs."""
    if not (chromium := shutil.which("chromium")):
        pytest.skip("no chromium on PATH")
    with sync_playwright() as playwright:
        yield Browser(playwright.chromium.launch(executable_path=chromium, args=QUIET))
