import numpy as np
import pytest

from flexday.solvers.network.inverters import inverter_risk


def test_inverter_risk_matches_known_probabilities():
    forecast_kw, sd_kw, limit_kw = np.array([[60, 60, 7], [10, 10, 1], [100, 60, 100.0]])
    risk = inverter_risk(
        forecast_kw, sd_kw, np.full(3, 100), limit_kw, np.full(3, 80), np.random.default_rng(0)
    )
    assert risk == pytest.approx([0.5, 0, 0.5], abs=0.04)
