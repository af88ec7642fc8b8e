import json
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Cluster:
    """A scheduler and its workers, each a process on loopback."""

    def __init__(self, folder, stack):
        self._stack, self._file = stack, folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0")
        while not (self._file.exists() and self._file.read_text().endswith("}")):
            assert self.scheduler.poll() is None
            time.sleep(0.05)
        self.address, self.workers = json.loads(self._file.read_text())["address"], {}

    def add_workers(self, *names):
        for name in names:
            self.workers[name] = self._start("worker", "--nthreads", "1", "--no-nanny", "--name", name)
        with self.client() as client:
            client.wait_for_workers(len(self.workers), timeout=120)

    def client(self):
        from distributed import Client

        return Client(self.address, set_as_default=False)

    def _start(self, role, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--scheduler-file", self._file]
        process = self._stack.enter_context(subprocess.Popen([*command, *LOOPBACK, *arguments]))
        self._stack.callback(process.kill)
        return process


@pytest.fixture
def cluster(tmp_path):
    """Without workers at first."""
    with ExitStack() as stack:
        yield Cluster(tmp_path, stack)
