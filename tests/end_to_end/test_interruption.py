"""Runs that are killed, or started twice."""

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
    for landmark, seconds in (
        (".state/dagster/dagster.yaml", 2),
        ("outbox/2025-01-28", 0),
        ("outbox/2025-01-30", 0.7),
    ):
        run = subprocess.Popen([sys.executable, "-m", "flexday", "run", "-w", tmp_path])
        while not (tmp_path / landmark).exists():
            assert run.poll() is None
            time.sleep(0.01)
        time.sleep(seconds)
        run.kill()
        assert run.wait() != 0
    with subprocess.Popen([sys.executable, "-m", "flexday", "run", "-w", tmp_path]) as second:
        flexday("run", "-w", tmp_path)
    assert second.returncode == 0
    assert_same(tables(workspace), tables(finished))
    assert outbox(workspace) == outbox(finished)
