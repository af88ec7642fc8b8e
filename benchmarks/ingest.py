"""Ingest simulated canonical CSV readings, beside DuckDB's own `read_csv` into a table.

    python benchmarks/ingest.py [--rows 10000000] [--repeats 3]

Each timing is of a fresh process, from the call to the closed database file; imports and the creation of the
empty database come before it. Memory is the process's peak resident size.
"""

import argparse
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import duckdb

INTERVALS = 5000
"""For each meter: 52 days of quarter hours."""


def write_readings(path: Path, rows: int) -> None:
    """One reading in a thousand is left out, so that gaps are found and estimated as in real files."""
    readings = f"""
        SELECT (1000000 + meter)::VARCHAR AS meter_id,
               strftime(TIMESTAMP '2024-02-29 23:00' + INTERVAL (15 * step) MINUTE, '%Y-%m-%dT%H:%M:%SZ')
                   AS timestamp,
               hash(meter, step) % 2000 / 1000 AS kwh
        FROM range({rows // INTERVALS + rows // 1_000_000 + 1}) AS a(meter), range({INTERVALS}) AS b(step)
        WHERE hash(step, meter) % 1000 > 0 ORDER BY meter, step LIMIT {rows}"""
    with duckdb.connect() as connection:
        connection.sql(readings).write_csv(str(path))


def time_duckdb(file: Path, root: Path) -> tuple[float, int]:
    connection = duckdb.connect(root / "peer.duckdb")
    began = time.perf_counter()
    counted = connection.execute("CREATE TABLE readings AS FROM read_csv(?)", [str(file)]).fetchall()
    connection.close()
    return time.perf_counter() - began, counted[0][0]


def time_flexday(file: Path, root: Path) -> tuple[float, int]:
    from flexday.ingest.inbox import ingest_inbox
    from flexday.warehouse.store import Warehouse
    from flexday.workspace import Workspace

    workspace = Workspace.create(root, {"timezone": "Europe/Zurich"})
    warehouse = Warehouse(workspace)
    warehouse.refresh_snapshot()
    os.link(file, workspace.inbox / "meters" / file.name)
    began = time.perf_counter()
    ingest_inbox(workspace, warehouse)
    seconds = time.perf_counter() - began
    with warehouse.as_of() as view:
        return seconds, view.frame("SELECT count(*) FROM readings WHERE quality = 'measured'").item()


TIMED = {"duckdb": time_duckdb, "flexday": time_flexday}


def peak_gb() -> float:
    """On Linux, getrusage also counts what the parent held when it started this process."""
    status = Path("/proc/self/status")
    if status.exists() and "VmHWM:" in (text := status.read_text()):
        return int(text.partition("VmHWM:")[2].split()[0]) * 1024 / 1e9
    return (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    )


def measure(name: str, file: Path, rows: int) -> tuple[float, float]:
    root = file.parent / name
    root.mkdir()
    command = [sys.executable, __file__, "--one", name, str(file), str(root)]
    seconds, stored, memory = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    shutil.rmtree(root)
    if stored != rows:
        raise SystemExit(f"{name} stored {stored:,} of {rows:,} rows.")
    return seconds, memory


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--one", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.one:
        name, file, root = arguments.one
        print(json.dumps([*TIMED[name](Path(file), Path(root)), peak_gb()]))
        return

    print(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}; median (range) of {arguments.repeats}")
    ours = []
    with tempfile.TemporaryDirectory() as scratch:
        for rows in (arguments.rows // 10, arguments.rows):
            write_readings(file := Path(scratch, "readings.csv"), rows)
            runs = [{name: measure(name, file, rows) for name in TIMED} for _ in range(arguments.repeats)]
            middle = {}
            for name in TIMED:
                seconds, memory = zip(*(run[name] for run in runs), strict=True)
                middle[name] = median(seconds)
                spread = f"{min(seconds):.2f} to {max(seconds):.2f}"
                print(f"{rows:>12,} rows  {name:8} {middle[name]:6.2f} s ({spread})  {max(memory):.2f} GB")
            print(f"{'':19}flexday takes {middle['flexday'] / middle['duckdb']:.1f} times as long")
            ours.append(middle["flexday"])
    print(f"Ten times the rows take {ours[1] / ours[0]:.1f} times as long.")


if __name__ == "__main__":
    main()
