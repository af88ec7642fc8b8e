"""The released names that only a run shows. `tests/test_released.py` holds those that the code declares."""

import subprocess
import sys

import pytest

from flexday.calendar import DAY
from tests.released import record
from tests.released.compare import RELEASES, losses
from tests.sites import LAST


@pytest.mark.slow
def test_outbox_and_mlflow_names_match_the_release(copy):
    for clock in ("09:00", "12:00"):
        step = ("intraday", "--at", f"{LAST + DAY}T{clock}", "-w", copy.root)
        subprocess.run([sys.executable, "-m", "flexday", *step], check=True)
    present = {"outbox": record.outbox(copy.root), "mlflow": record.mlflow(copy.root)}
    for release in RELEASES.values():
        assert losses({part: release[part] for part in present}, present) == []
