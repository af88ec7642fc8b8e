"""Runs that are killed, stopped, or started twice."""

import signal
import subprocess
import sys
import time

import pytest

from flexday.calendar import days_between
from tests.sites import FIRST, LAST, assert_same, flexday, full_site, outbox, readings, send, tables


@pytest.mark.slow
def test_killed_and_concurrent_runs_match_an_uninterrupted_run(tmp_path, finished):
    workspace = full_site(tmp_path)
    send(workspace, "meters", "all", readings(workspace, *days_between(FIRST, LAST)))
    for landmark, seconds, stop, exit_code in (
        (".state/dagster/dagster.yaml", 2, signal.SIGKILL, -signal.SIGKILL),
        ("outbox/2025-01-28", 0, signal.SIGKILL, -signal.SIGKILL),
        ("outbox/2025-01-30", 0.7, signal.SIGKILL, -signal.SIGKILL),
        ("outbox/2025-02-01", 0, signal.SIGTERM, 128 + signal.SIGTERM),
    ):
        run = subprocess.Popen([sys.executable, "-m", "flexday", "run", "-w", tmp_path])
        while not (tmp_path / landmark).exists():
            assert run.poll() is None
            time.sleep(0.01)
        time.sleep(seconds)
        run.send_signal(stop)
        assert run.wait() == exit_code
    with subprocess.Popen([sys.executable, "-m", "flexday", "run", "-w", tmp_path]) as second:
        flexday("run", "-w", tmp_path)
    assert second.returncode == 0
    assert_same(tables(workspace), tables(finished))
    assert outbox(workspace) == outbox(finished)
