"""The commands in the manual."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))


def lines_of(page, *languages):
    """The commands in a page's blocks of these languages, as words."""
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)
    for language, text in blocks:
        for line in text.replace("\\\n", "").splitlines() if language in languages else ():
            if language == "sh" or line.startswith(("$ ", "# ")):
                yield shlex.split(line if language == "sh" else line[2:], comments=True)
