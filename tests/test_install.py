"""The package as users get it, outside the checkout."""

import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from flexday.workspace import Workspace
from tests.sites import sql

ROOT = Path(__file__).parents[1]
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


@pytest.mark.slow
def test_the_demo_runs_from_the_wheel_with_no_extras(wheel, tmp_path):
    run(UV, "venv", "--quiet", "--python", sys.executable, tmp_path / "env")
    run(*INSTALL, "--python", tmp_path / "env", "-c", ROOT / "constraints.txt", wheel)
    assert "simulated" in run(tmp_path / "env/bin/flexday", "demo", cwd=tmp_path)
    demo = Workspace.open(tmp_path / "flexday-demo")
    assert sql(demo, "SELECT bool_and(hour(interval_start) BETWEEN 16 AND 21) FROM breaches").item()
    assert 0.2 < sql(demo, "SELECT sum(delivered_kwh) / sum(requested_kwh) FROM deliveries").item() < 1
    assert sql(demo, "FROM controller_steps WHERE outcome = 'revised'").height
