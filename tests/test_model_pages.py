"""What the model pages name in the code is there."""

import re
from functools import cache
from pathlib import Path

import pytest

from flexday.settings import sections
from flexday.warehouse.tables import TABLES

ROOT = Path(__file__).parents[1]
PACKAGE = ("src/flexday", "assets", "flows", "registry", "solvers")
DECLARED = re.compile(r"(?m)^ *(?:def|class) (\w+)|^    (\w+): ")
QUOTED = re.compile(r"""["'](\w+)["']""")
NAME = re.compile(r"`([A-Za-z_]\w*(?:\.\w+)?)`|(?m:^    .*\S {4,}([A-Za-z_][\w.]+)$)")
"""In backticks, or beside an indented equation."""
FILE = re.compile(
    r"`(?:python )?((?:[a-z_]+/)*\w+\.py|(?:src|assets|flows|solvers|queries|settlement)/[\w/]*)[` ]"
)


@cache
def sources():
    return {path: path.read_text(encoding="utf-8") for top in PACKAGE for path in (ROOT / top).rglob("*.py")}


@cache
def known_names():
    """Functions, classes and fields, also under their module or class; settings, columns and quoted words."""
    names = {path.stem for path in (ROOT / "benchmarks").glob("*.py")}
    for path, text in sources().items():
        declared = {"".join(groups) for groups in DECLARED.findall(text)}
        owners = [path.stem, *re.findall(r"(?m)^class (\w+)", text)]
        names |= {*declared, *QUOTED.findall(text), *(f"{owner}.{n}" for owner in owners for n in declared)}
    names |= {f"{name}.{key}" for name, section in sections().items() for key in section.model_fields}
    return names | {f"{name}.{column}" for name, table in TABLES.items() for column in table.names}


def missing(page):
    names = {"".join(groups) for groups in NAME.findall(page)}
    # Capitals are environment variables and placeholders, and these endings are those of files.
    names = {name for name in names if not name.isupper() and not re.search(r"\.(py|csv|txt|toml)$", name)}
    paths = [path.as_posix() for top in (*PACKAGE, "benchmarks", "tests") for path in (ROOT / top).rglob("*")]
    files = {
        name for name in FILE.findall(page) if not any(p.endswith(f"/{name.rstrip('/')}") for p in paths)
    }
    return sorted(names - known_names() | files)


@pytest.mark.parametrize("page", sorted(ROOT.glob("docs/models/*.md")), ids=lambda page: page.name)
def test_every_function_and_file_on_a_model_page_exists(page):
    assert missing(page.read_text(encoding="utf-8")) == []


def test_missing_names_and_files_are_detected():
    page = "`add_ramps`, `add_gone`, `Levers.bid_curve`, `firm/gone.py`\n    x = y      gone_too\n"
    assert missing(page) == ["Levers.bid_curve", "add_gone", "firm/gone.py", "gone_too"]
