"""Whether runs that are killed, doubled or out of disk end with the tables and outbox of an unbroken one.

python -m benchmarks.faults FOLDER [--kills 20] [--small-disk MOUNT]

FOLDER is new. MOUNT is an empty file system of some 200 MB, which is filled up on purpose.
The site is simulated.
"""

import argparse
import random
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

from flexday.calendar import days_between
from flexday.workspace import Workspace
from tests.sites import FIRST, LAST, full_site, outbox, readings, send, tables

MEGABYTE = 2**20
WITH_PROGRESS = """
from contextlib import nullcontext
from flexday.cli import daily, ingest, main
daily.progress = ingest.progress = lambda _: nullcontext(lambda doing, *_: print(">", doing, flush=True))
main.main()
"""
"""The command, with a line for each step in place of its progress bar."""


def new_site(folder: Path) -> Workspace:
    workspace = full_site(folder)
    send(workspace, "meters", "all", readings(workspace, *days_between(FIRST, LAST)))
    return workspace


def start(workspace: Workspace) -> subprocess.Popen:
    command = [sys.executable, "-c", WITH_PROGRESS, "run", "-w", str(workspace.root)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def finish(*runs: subprocess.Popen) -> None:
    for run in runs:
        said = run.communicate()[1]
        if run.returncode:
            sys.exit(said)


def compare(label: str, workspace: Workspace, unbroken: Workspace) -> None:
    found, wanted = tables(workspace), tables(unbroken)
    differing = [name for name in wanted if not found[name].equals(wanted[name])]
    if differing or outbox(workspace) != outbox(unbroken):
        sys.exit(f"{label}: differs in {differing or 'the outbox'}")
    print(f"{label}: {len(wanted)} tables and {len(outbox(unbroken))} files are the same", flush=True)


def kill_at_random(workspace: Workspace, steps: list[str], kills: int, draw: random.Random) -> None:
    """Each kill comes up to a second after a step, drawn from all of a run's, has begun."""
    for number, target in enumerate(sorted(draw.sample(range(len(steps) - 5), kills)), 1):
        run = start(workspace)
        begun = next(line for line in run.stdout if line in steps[target:])
        time.sleep(draw.random())
        run.kill()
        run.communicate()
        if run.returncode != -signal.SIGKILL:
            sys.exit(f"The run ended before kill {number}.")
        print(f"  kill {number} after {begun.strip()}, {len(outbox(workspace))} files out", flush=True)
    finish(start(workspace))


def fill_the_disk(workspace: Workspace, draw: random.Random) -> None:
    """Each run gets a little more room than the last left, until one finishes."""
    ballast = workspace.root.with_name("ballast")
    ballast.write_bytes(bytes(shutil.disk_usage(workspace.root).free))
    while True:
        with ballast.open("r+b") as file:
            file.truncate(max(ballast.stat().st_size - int(draw.uniform(1, 16) * MEGABYTE), 0))
        run = start(workspace)
        said = run.communicate()[1]
        print(f"  exit {run.returncode}, {len(outbox(workspace))} files out: {said.strip()}", flush=True)
        if not run.returncode:
            return
        if "disk is full" not in said or not ballast.stat().st_size:
            sys.exit("The run failed for another reason, or the disk is too small.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--small-disk", type=Path)
    given, draw = parser.parse_args(), random.Random(0)

    unbroken, twice, killed = (new_site(given.folder / name) for name in ("unbroken", "twice", "killed"))
    steps = [line for line in start(unbroken).communicate()[0].splitlines(keepends=True) if line[0] == ">"]
    if given.small_disk:
        fill_the_disk(full := new_site(given.small_disk / "full"), draw)
        compare("A full disk", full, unbroken)
    finish(start(twice), start(twice))
    compare("Two runs at once", twice, unbroken)
    kill_at_random(killed, steps, given.kills, draw)
    compare(f"{given.kills} kills", killed, unbroken)


if __name__ == "__main__":
    main()
