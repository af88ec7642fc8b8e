"""The package as users get it, outside the checkout."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import polars as pl
import pytest

from flexday.calendar import DAY, days_between
from flexday.workspace import Workspace
from tests.manual import PAGES, ROOT, lines_of
from tests.sites import FIRST, FIRST_PLAN, TOWN, flexday, readings, sql

UV = Path(sys.executable).with_name("uv")
INSTALL = (UV, "pip", "install", "--quiet")


def run(*command, cwd=None):
    return subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout


def test_help_imports_nothing_heavy():
    loaded = run(sys.executable, "-c", "import sys, flexday.cli.main; print(*sys.modules)").split()
    assert not {"dagster", "prefect", "mlflow", "sklearn", "polars", "duckdb", "numpy", "pydantic"} & set(
        loaded
    )


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from the last commit."""
    folder = tmp_path_factory.mktemp("wheel")
    run("git", "clone", "--quiet", ROOT, folder / "clone")
    run(UV, "build", "--quiet", "--wheel", "--python", sys.executable, "--out-dir", folder, folder / "clone")
    (built,) = folder.glob("*.whl")
    return built


@pytest.mark.slow
def test_a_git_url_installs_the_files_of_the_wheel_which_has_one_package_with_the_linked_folders(
    wheel, tmp_path
):
    with zipfile.ZipFile(wheel) as archive:
        packed = {name: archive.read(name) for name in archive.namelist() if "dist-info" not in name}
    assert {name.split("/")[0] for name in packed} == {"flexday"}
    assert all(f"flexday/{name}/__init__.py" in packed for name in ("assets", "flows", "registry", "solvers"))

    run(
        *INSTALL,
        "--python",
        sys.executable,
        "--no-deps",
        "--target",
        tmp_path,
        f"flexday @ git+{ROOT.as_uri()}",
    )
    files = (path for path in (tmp_path / "flexday").rglob("*") if path.is_file())
    assert {path.relative_to(tmp_path).as_posix(): path.read_bytes() for path in files} == packed


@pytest.fixture(scope="module")
def demo(wheel, tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    run(UV, "venv", "--quiet", "--python", sys.executable, folder / "env")
    run(*INSTALL, "--python", folder / "env", "-c", ROOT / "constraints.txt", wheel)
    assert "simulated" in run(folder / "env/bin/flexday", "demo", cwd=folder)
    return Workspace.open(folder / "flexday-demo")


@pytest.mark.slow
def test_the_demo_runs_from_the_wheel_with_no_extras(demo):
    assert "Plotly" in (demo.reports / "2025-01-28.html").read_text(encoding="utf-8")
    assert sql(demo, "SELECT bool_and(hour(interval_start) BETWEEN 16 AND 21) FROM breaches").item()
    assert 0.2 < sql(demo, "SELECT sum(delivered_kwh) / sum(requested_kwh) FROM deliveries").item() < 1
    assert sql(demo, "FROM controller_steps WHERE outcome = 'revised'").height


def lay_out_examples(workspace):
    """The files that the manual takes its reader to have."""
    week = readings(workspace, *days_between(FIRST, FIRST_PLAN - 2 * DAY))
    week.write_csv("readings.csv")
    TOWN.prices(workspace.settings.calendar.day(FIRST_PLAN)).write_csv("prices.csv")
    week.group_by("timestamp").agg(category=pl.lit("retail"), load_mw=pl.sum("kwh")).write_csv("history.csv")
    shutil.copytree(ROOT / "src/flexday/simulate/six_bus", "mygrid")


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(lines_of(page, "sh"))], ids=lambda page: page.stem
)
def test_the_commands_of_the_manual_run_in_the_demos_folder(page, demo, tmp_path, monkeypatch, request):
    monkeypatch.chdir(shutil.copytree(demo.root, tmp_path / "demo"))
    lay_out_examples(demo)
    for program, *arguments in lines_of(page, "sh"):
        if "case33bw.m" in arguments:
            shutil.copy(request.getfixturevalue("shared_data") / "grids/matpower/case33bw.m", ".")
        if program == "flexday":
            assert flexday(*arguments).out
        elif program == "make":
            # CI itself runs `make test`, and the fixture has run the demo.
            run(program, "--dry-run", *arguments, cwd=ROOT)
        else:
            run(program, *arguments)
    if Path("mysite").exists():
        assert Path(f"mysite/outbox/{FIRST_PLAN}/prices.csv").exists()
