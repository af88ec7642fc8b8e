import re

import typer

from docs.generate import pages
from flexday.cli.main import app
from tests.manual import PAGES, ROOT, lines_of

COMMANDS = typer.main.get_command(app).commands


def test_the_reference_pages_are_current():
    assert [path.name for path, text in pages().items() if path.read_text(encoding="utf-8") != text] == []


def test_links_resolve():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


def test_every_command_and_flag_that_the_manual_names_exists_and_every_command_is_named():
    named = set()
    for page in PAGES:
        quoted = [each.split() for each in re.findall(r"`(flexday [^`]+)`", page.read_text(encoding="utf-8"))]
        for program, name, *rest in (
            words for words in (*quoted, *lines_of(page, "sh", "console")) if words[1:]
        ):
            if program == "flexday" and name != "--help":
                known = {flag for parameter in COMMANDS[name].params for flag in parameter.opts}
                assert set(re.findall(r"(?<![\w-])--[a-z-]+", " ".join(rest))) <= known, (page.name, name)
                named.add(name)
    assert named >= set(COMMANDS)


def test_every_benchmark_that_the_manual_names_exists():
    text = " ".join(page.read_text(encoding="utf-8") for page in PAGES)
    named = set(re.findall(r"python (?:-m )?benchmarks[./](\w+)", text))
    assert named and named <= {path.stem for path in ROOT.glob("benchmarks/*.py")}
