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
    "reaction", ["raise", "pass", "time.sleep(0.05); raise RuntimeError('Query interrupted')"]
)
def test_one_sigterm_stops_work_whatever_a_library_makes_of_it(reaction):
    command = [sys.executable, "-c", PROGRAM.format(reaction)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.terminate()
        assert process.communicate(timeout=60)[1] == b""
    assert process.returncode == 128 + signal.SIGTERM
