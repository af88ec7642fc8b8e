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


def run(*command, cwd=None):
    return subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout


def test_help_imports_nothing_heavy():
    loaded = run(sys.executable, "-c", "import sys, flexday.cli.main; print(*sys.modules)").split()
    assert not {"dagster", "prefect", "mlflow", "sklearn", "polars", "duckdb", "numpy", "pydantic"} & set(
        loaded
    )


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs_from_an_installed_copy_of_the_last_commit(tmp_path, source):
    package = f"flexday @ git+{ROOT.as_uri()}"
    if source == "wheel":
        run("git", "clone", "--quiet", ROOT, tmp_path / "clone")
        run(
            UV,
            "build",
            "--quiet",
            "--wheel",
            "--python",
            sys.executable,
            "--out-dir",
            tmp_path,
            tmp_path / "clone",
        )
        (package,) = tmp_path.glob("*.whl")
        names = zipfile.ZipFile(package).namelist()
        assert {name.split("/")[0] for name in names if "dist-info" not in name} == {"flexday"}
        assert all(
            f"flexday/{linked}/__init__.py" in names for linked in ("assets", "flows", "registry", "solvers")
        )
    run(UV, "venv", "--quiet", "--python", sys.executable, tmp_path / "env")
    run(
        UV,
        "pip",
        "install",
        "--quiet",
        "--python",
        tmp_path / "env",
        "--compile-bytecode",
        "-c",
        ROOT / "constraints.txt",
        package,
    )

    assert "simulated" in run(tmp_path / "env/bin/flexday", "demo", cwd=tmp_path)
    demo = Workspace.open(tmp_path / "flexday-demo")
    assert sql(demo, "SELECT bool_and(hour(interval_start) BETWEEN 16 AND 21) FROM breaches").item()
    assert 0.2 < sql(demo, "SELECT sum(delivered_kwh) / sum(requested_kwh) FROM deliveries").item() < 1
    assert sql(demo, "FROM controller_steps WHERE outcome = 'revised'").height
