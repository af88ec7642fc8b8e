"""One whole day of a simulated site, by stage. Each size is the baseline of the next. Needs Linux.

python -m benchmarks.scale FOLDER METERS... [--days DAYS...] [--steps] [--build-only]

Each site is built in FOLDER once. For each length of history, `flexday run` is measured on a copy of it.
"""

import argparse
import contextlib
import json
import os
import re
import shutil
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path
from unittest.mock import patch

REST = "start, backlog and Dagster"
STAGES = ("ingest", "learn", "settle", "plan", "outbox", "snapshot", "report", REST)


class Meter:
    """Books CPU seconds, wall seconds and peak memory to whichever part of the day is running."""

    def __init__(self):
        self.parts = defaultdict(lambda: [0.0, 0.0, 0.0])
        self._cpu, self._wall = 0.0, time.perf_counter()

    def book(self, part):
        cpu, wall = time.process_time(), time.perf_counter()
        peak_gb = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e9
        Path("/proc/self/clear_refs").write_text("5")  # The peak starts anew.
        self.parts[part] = combined([self.parts[part], [cpu - self._cpu, wall - self._wall, peak_gb]])
        self._cpu, self._wall = cpu, wall

    def around(self, owner, name, part_of):
        function = getattr(owner, name)

        def measured(*arguments):
            self.book(REST)
            result = function(*arguments)
            self.book(part_of(*arguments))
            return result

        return patch.object(owner, name, measured)


def combined(figures):
    cpu, wall, peak_gb = zip(*figures, strict=True)
    return [sum(cpu), sum(wall), max(peak_gb)]


def run_day(folder, day):
    """The real command, in a process of its own."""
    meter = Meter()
    from flexday.cli import daily as commands
    from flexday.operations import after_run
    from flexday.pipeline import bulk
    from flexday.warehouse.store import Warehouse

    def of_asset(site, graph, asset, day):
        return "outbox" if asset.name == "outbox" else f"{asset.stage}: {asset.name}"

    with (
        meter.around(commands, "read_inbox", lambda *_: "ingest"),
        meter.around(bulk, "materialize", of_asset),
        meter.around(Warehouse, "refresh_snapshot", lambda *_: "snapshot"),
        meter.around(after_run, "refresh_reports", lambda *_: "report"),
        contextlib.redirect_stdout(sys.stderr),
    ):
        commands.run(Path(folder), day, day)
    meter.book(REST)
    print(json.dumps(meter.parts))


def prepared(folder, meters, days):
    """A workspace whose inbox has one new day of readings."""
    from benchmarks.scale_site import PLANNED, READ, Region, build, deepen
    from flexday.pipeline.context import SiteResources
    from flexday.workspace import Workspace

    region, built, copy = Region(meters), folder / str(meters), folder / f"{meters}-{days}"
    if (copy / f"inbox/meters/simulated_{READ}.csv").exists() and not (copy / f"outbox/{PLANNED}").exists():
        return copy
    if not built.exists():
        build(region, built)
    shutil.rmtree(copy, ignore_errors=True)
    workspace = Workspace.open(shutil.copytree(built, copy))
    deepen(SiteResources(workspace), days)
    region.send_readings(workspace, READ)
    os.sync()
    return copy


def measure(workspace):
    from benchmarks.scale_site import PLANNED

    day = f"from benchmarks.scale import run_day; run_day({str(workspace)!r}, '{PLANNED}')"
    return json.loads(subprocess.run([sys.executable, "-c", day], stdout=subprocess.PIPE, check=True).stdout)


def show(parts, before, by_step):
    rows = {
        stage: combined(figures for part, figures in parts.items() if part.partition(":")[0] == stage)
        for stage in STAGES
    }
    rows |= {"whole day": combined(parts.values()), **(parts if by_step else {})}
    print("| Stage | CPU s | Wall s | Peak GB | CPU over the run before |\n|---|---|---|---|---|")
    for name, (cpu, wall, peak_gb) in rows.items():
        growth = f"{cpu / before[name][0]:.1f}" if name in before else ""
        print(f"| {name} | {cpu:.2f} | {wall:.2f} | {peak_gb:.2f} | {growth} |", flush=True)
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("meters", type=int, nargs="+", help="in whole thousands, one feeder each")
    parser.add_argument("--days", type=int, nargs="+", default=[28], help="of history")
    parser.add_argument("--steps", action="store_true", help="also show each asset")
    parser.add_argument("--build-only", action="store_true", help="leave measuring for a quiet hour")
    options, before = parser.parse_args(), {}
    for meters in options.meters:
        for days in options.days:
            workspace = prepared(options.folder, meters, days)
            if not options.build_only:
                parts, stored_gb = measure(workspace), (workspace / "flexday.duckdb").stat().st_size / 1e9
                print(f"\n{meters:,} meters, {days} days, {stored_gb:.2f} GB stored")
                before = show(parts, before, options.steps)


if __name__ == "__main__":
    main()
