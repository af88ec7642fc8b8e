import subprocess
import sys
import time

import psutil

from flexday.workspace import Workspace
from tests.operations.processes import still_running

SUPERVISOR = """
import pathlib, sys
from flexday.operations.serving.supervisor import ServerProcess, supervise
from flexday.workspace import Workspace
part = ServerProcess("parent", ["sh", "-c", "sleep 600 & echo > started; wait"])
supervise(Workspace.open(pathlib.Path(sys.argv[1])), [part], lambda: print("up", flush=True), print)
"""


def test_killing_supervisor_ends_all_descendants(tmp_path):
    workspace = Workspace.create(tmp_path, {"timezone": "UTC"})
    with subprocess.Popen([sys.executable, "-c", SUPERVISOR, tmp_path], stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline() == b"up\n"
            while not (workspace.state("logs") / "started").exists():
                time.sleep(0.05)
            started = psutil.Process(process.pid).children(recursive=True)
        finally:
            process.kill()
    assert len(started) == 3 and still_running(started) == []
