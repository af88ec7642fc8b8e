"""The fixed cost of a day and of a long history, beside another installation of flexday in the same run.

python -m benchmarks.backfill FOLDER BASELINE [--history SITE DAY] [--meters 10000]

BASELINE is the `flexday` command of the other installation, such as the last release. Each case is one
`flexday run` on a fresh copy of its workspace under FOLDER.
"""

import argparse
import os
import shutil
import subprocess
import sys
import time
from datetime import date
from pathlib import Path

import polars as pl

from benchmarks.day import writable_copy
from benchmarks.scale import prepared
from benchmarks.scale_site import PLANNED
from flexday.calendar import DAY, days_between
from flexday.simulate.town import Town
from flexday.workspace import Workspace

SMALL_METERS, SMALL_DAYS, FIRST_DAY = 3, 75, date(2025, 1, 1)


def small_site(folder: Path) -> Path:
    """Simulated readings and prices, and nothing else."""
    shutil.rmtree(folder, ignore_errors=True)
    workspace, town = Workspace.create(folder, {"timezone": "Europe/Brussels"}), Town(size=SMALL_METERS)
    dates = days_between(FIRST_DAY, FIRST_DAY + (SMALL_DAYS - 1) * DAY)
    days = [workspace.settings.calendar.day(day) for day in dates]
    for kind, parts in (
        ("prices", map(town.prices, days)),
        ("meters", (town.readings(day, town.load_kw(day)) for day in days)),
    ):
        pl.concat(parts).write_csv(
            workspace.inbox / kind / "simulated.csv", datetime_format="%Y-%m-%dT%H:%M:%SZ"
        )
    return folder


def seconds_of(program: list[str], site: Path, copy: Path, options: list[str], limit: float) -> float | None:
    """The wall-clock time of one run, or None if it was stopped at the limit."""
    shutil.rmtree(copy, ignore_errors=True)
    writable_copy(site, copy)
    os.sync()
    # The baseline must not import this checkout.
    environment = os.environ if program[0] == sys.executable else os.environ | {"PYTHONPATH": ""}
    started = time.perf_counter()
    try:
        command = [*program, "run", "-w", copy, *options]
        subprocess.run(command, env=environment, capture_output=True, check=True, timeout=limit)
    except subprocess.TimeoutExpired:
        return None
    return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("baseline")
    parser.add_argument("--history", nargs=2, metavar=("SITE", "DAY"), help="a site, and the one day to plan")
    parser.add_argument("--meters", type=int, help="also run one day of so many simulated meters")
    parser.add_argument("--limit", type=float, default=300, help="the seconds after which a run is stopped")
    given = parser.parse_args()
    given.folder.mkdir(parents=True, exist_ok=True)

    cases = {f"{SMALL_METERS} meters, {SMALL_DAYS} days": (small_site(given.folder / "small"), [])}
    if given.history:
        site, day = Path(given.history[0]), given.history[1]
        cases[f"A first plan on {site.name}"] = (site, ["--from", day, "--to", day])
    if given.meters:
        site = prepared(given.folder, given.meters, 28)
        cases[f"One day of {given.meters:,} meters"] = (site, ["--from", str(PLANNED), "--to", str(PLANNED)])

    print("| Case | Baseline, s | This checkout, s | Times faster |\n|---|---|---|---|")
    for label, (site, options) in cases.items():
        theirs, ours = (
            seconds_of(program, site, given.folder / name, options, given.limit)
            for name, program in (("baseline", [given.baseline]), ("ours", [sys.executable, "-m", "flexday"]))
        )
        shown = [f"over {given.limit:.0f}" if each is None else f"{each:.1f}" for each in (theirs, ours)]
        ratio = f"{theirs / ours:.2f}" if theirs and ours else ""
        print(f"| {label} | {' | '.join(shown)} | {ratio} |", flush=True)


if __name__ == "__main__":
    main()
