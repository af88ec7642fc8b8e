"""Rules for the shape of the source, beyond the order of layers that import-linter holds."""

import ast
from collections import Counter, defaultdict
from pathlib import Path

import grimp
import pytest

SOURCE = Path(__file__).parents[1] / "src/flexday"
LARGE_PACKAGES = ("ingest", "solvers")


@pytest.fixture(scope="module")
def sources():
    """The text of each module, by its path in the package."""
    # Several packages are links, and a recursive glob enters a link only if it starts there.
    paths = [
        *SOURCE.glob("*.py"),
        *(path for top in SOURCE.iterdir() if top.is_dir() for path in top.rglob("*.py")),
    ]
    return {path.relative_to(SOURCE): path.read_text(encoding="utf-8") for path in paths}


def test_no_two_classes_share_a_name(sources):
    defined_in = defaultdict(list)
    for path, text in sources.items():
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.ClassDef):
                defined_in[node.name].append(path.as_posix())
    assert {name: paths for name, paths in defined_in.items() if len(paths) > 1} == {}


def test_no_modules_import_each_other_in_a_cycle(sources):
    """Imports inside functions and under TYPE_CHECKING count too."""
    graph = grimp.build_graph("flexday", exclude_type_checking_imports=False, cache_dir=None)
    assert len(graph.modules) == len(sources)
    cycles = {
        frozenset(back): " -> ".join((module, *back))
        for module in sorted(graph.modules)
        for imported in sorted(graph.find_modules_directly_imported_by(module))
        if (back := graph.find_shortest_chain(importer=imported, imported=module))
    }
    assert sorted(cycles.values()) == []


def test_no_package_but_ingest_and_solvers_has_over_a_seventh_of_the_lines(sources):
    lines = Counter()
    for path, text in sources.items():
        lines[path.parts[0]] += len(text.splitlines())
    shares = {name: count / lines.total() for name, count in lines.items() if name not in LARGE_PACKAGES}
    assert {name: f"{share:.1%}" for name, share in shares.items() if share > 1 / 7} == {}
