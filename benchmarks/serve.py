"""The memory of an idle `flexday serve`, beside that of importing its libraries once.

python -m benchmarks.serve WORKSPACE

Memory is the proportional set size, which counts a shared page once. It needs Linux.
"""

import subprocess
import sys
import time

import psutil

from benchmarks.day import FLEXDAY, IMPORTS
from flexday import telemetry

QUIET_SECONDS = 60


def megabytes(process: psutil.Process) -> tuple[float, float]:
    memory = process.memory_full_info()
    return memory.pss / 2**20, memory.rss / 2**20


def once_idle(serve: psutil.Popen) -> list[psutil.Process]:
    """Its processes, once none has come or gone for a minute."""
    before, since = [], time.monotonic()
    while time.monotonic() < since + QUIET_SECONDS:
        if (now := serve.children(recursive=True)) != before:
            before, since = now, time.monotonic()
        time.sleep(1)
    return [serve, *before]


def main(workspace: str) -> None:
    telemetry.switch_off()
    print("| Process | MB | Resident MB |\n|---|---|---|")
    wait = f"{IMPORTS}; print(flush=True); import sys; sys.stdin.read()"
    with psutil.Popen([sys.executable, "-c", wait], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as plain:
        plain.stdout.readline()
        print("| Baseline: importing the libraries | {:.0f} | {:.0f} |".format(*megabytes(plain)))
    with psutil.Popen([*FLEXDAY, "serve", "-w", workspace], stdout=subprocess.PIPE, text=True) as serve:
        try:
            next(line for line in serve.stdout if line.startswith("Watching"))
            found = [(" ".join(each.cmdline()[1:4])[:40], *megabytes(each)) for each in once_idle(serve)]
        finally:
            serve.terminate()
            serve.communicate()
    for row in (*found, ("All", sum(row[1] for row in found), sum(row[2] for row in found))):
        print("| {} | {:.0f} | {:.0f} |".format(*row))


if __name__ == "__main__":
    main(sys.argv[1])
