"""A page as a reader meets it, in a real browser."""

from contextlib import contextmanager
from dataclasses import dataclass

LAPTOP, PHONE = {"width": 1280, "height": 800}, {"width": 375, "height": 740}
CHROMIUM_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-gpu",
]
MARKUP = "<b>x</b>"

EMPTY_CHARTS = """() => [...document.querySelectorAll('.chart')]
    .filter(chart => ![...chart.querySelectorAll('.trace .js-line, .trace .point')]
        .some(mark => mark.getBBox().width + mark.getBBox().height > 0))
    .map(chart => chart.ariaLabel)"""


@dataclass
class Browser:
    chromium: object

    @contextmanager
    def open(self, path, screen=LAPTOP):
        """The page once it is drawn. Fails on an empty chart, an error, a request or a sideways scroll."""
        with self.chromium.new_context(viewport=screen, offline=True) as context:
            tab, errors, requests = context.new_page(), [], []
            tab.on(
                "console",
                lambda message: message.type in ("error", "warning") and errors.append(message.text),
            )
            tab.on("pageerror", lambda error: errors.append(str(error)))
            tab.on("request", lambda request: requests.append(request.url))
            tab.goto(path.as_uri())
            if tab.locator(".chart").count():
                tab.wait_for_selector("body.drawn", timeout=120_000)
            assert tab.evaluate(EMPTY_CHARTS) == []
            assert tab.evaluate("document.documentElement.scrollWidth") <= screen["width"]
            yield tab
            assert errors == []
            assert [url for url in requests if not url.startswith(f"{path.parent.as_uri()}/")] == []


def is_standalone(path):
    """Whether the page embeds plotly.js rather than loading it from another file."""
    return "plotly.js v" in (text := path.read_text(encoding="utf-8")) and "<script src" not in text
