"""Time and memory of the commands, each beside a baseline from the same run.

python benchmarks/day.py SITE WORKSPACE DAY

SITE is copied to the new folder WORKSPACE and run there, and DAY is steered.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

FLEXDAY = [sys.executable, "-m", "flexday"]
IMPORTS = "import dagster, prefect, mlflow, sklearn.linear_model, pyomo.environ, numba, polars, duckdb"
WITHOUT_DAGSTER = """
import sys, datetime, pathlib
from flexday.assets.catalogue import GRAPH
from flexday.ingest.inbox import ingest_inbox
from flexday.pipeline.bulk import materialize_days
from flexday.pipeline.context import SiteResources
from flexday.pipeline.due import read_backlog
from flexday.workspace import Workspace
site = SiteResources(Workspace.open(pathlib.Path(sys.argv[1])))
ingest_inbox(site.workspace, site.warehouse)
with site.warehouse.in_use():
    for batch in read_backlog(site, GRAPH).due(datetime.datetime.now(datetime.UTC)):
        for name in batch.assets:
            list(materialize_days(site, GRAPH, GRAPH.daily[name], batch.days))
"""


def measure(label: str, *command: str | Path, environment: dict[str, str] | None = None) -> None:
    started = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, env=os.environ | (environment or {}))
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{label} failed")
    seconds, cpu_seconds = time.perf_counter() - started, usage.ru_utime + usage.ru_stime
    print(f"| {label} | {seconds:.2f} | {cpu_seconds:.2f} | {usage.ru_maxrss / 1024:.0f} |", flush=True)


def writable_copy(site: Path, to: Path) -> Path:
    shutil.copytree(site, to, copy_function=shutil.copyfile)
    for folder in (to, *to.rglob("*/")):
        folder.chmod(0o755)
    return to


def main(site: Path, workspace: Path, day: str) -> None:
    from flexday import telemetry

    telemetry.switch_off()
    print("| Command | Seconds | CPU seconds | Peak MB of the largest process |\n|---|---|---|---|")
    measure("Baseline: Python alone", sys.executable, "-c", "pass")
    measure("`flexday --help`", *FLEXDAY, "--help")
    measure("Baseline: importing the libraries", sys.executable, "-c", IMPORTS)
    with tempfile.TemporaryDirectory() as scratch:
        cold = {"NUMBA_CACHE_DIR": f"{scratch}/numba"}
        measure("`flexday demo`, compiling the kernel", *FLEXDAY, "demo", f"{scratch}/demo", environment=cold)
        plain = writable_copy(site, Path(scratch, "plain"))
        measure("Baseline: the site's assets without Dagster", sys.executable, "-c", WITHOUT_DAGSTER, plain)
    measure("`flexday run` on the site", *FLEXDAY, "run", "-w", writable_copy(site, workspace))
    measure("`flexday run` again, with nothing due", *FLEXDAY, "run", "-w", workspace)
    measure(f"`flexday intraday --day {day}`", *FLEXDAY, "intraday", "--day", day, "-w", workspace)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3])
