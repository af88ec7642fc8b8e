import signal
import subprocess
import sys

import pytest

PROGRAM = """
import signal, sys, time
from flexday.cli import stopping
stopping.GRACE_SECONDS = 0.2
signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
with stopping.prompt_stop():
    while True:
        try:
            print("working", flush=True)
            time.sleep(600)
        except SystemExit:
            {}
"""


@pytest.mark.parametrize(
    "reaction", ["raise", "pass", "raise RuntimeError('Query interrupted')", "raise BaseException"]
)
def test_one_sigterm_stops_work_whatever_a_library_makes_of_it(reaction):
    command = [sys.executable, "-c", PROGRAM.format(reaction)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.terminate()
        assert process.communicate(timeout=60)[1] == b""
    assert process.returncode == 128 + signal.SIGTERM


AFTER_DAGSTER = """
import signal, time
import dagster as dg
from flexday.cli.stopping import prompt_stop
signal.signal(signal.SIGINT, signal.SIG_IGN)
with prompt_stop():
    dg.GraphDefinition("empty").execute_in_process()
    print("working", flush=True)
    time.sleep(20)
"""


def test_sigterm_stops_a_background_job_between_dagster_runs():
    with subprocess.Popen([sys.executable, "-c", AFTER_DAGSTER], stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.terminate()
    assert process.returncode == 128 + signal.SIGTERM
