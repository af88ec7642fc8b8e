import numpy as np
import pytest

from tests.feeder_cases import steered_day


@pytest.mark.slow
def test_repricing_on_sunny_days_cuts_violations_and_raises_value():
    never, steered = (
        np.mean([steered_day(seed, readings, range(8, 15), sunnier=0.5) for seed in range(3)], axis=0)
        for readings in ("never", "stale")
    )
    assert steered[1] > never[1] and steered[2] < never[2]
