import numpy as np
import pytest

from flexday.solvers.network.margins import GaussianErrors, PastErrors, sampled_risk
from tests.solvers.network.cases import KINDS, LIMITS, NODES


def breach_rates(margin_kva, error_kw, error_kvar):
    rates = (LIMITS.loading_kva(error_kw, error_kvar) > margin_kva).mean(axis=1)
    return [rates[kind == KINDS].mean() for kind in ("undervoltage", "overvoltage", "overload")]


def test_gaussian_margins_give_accepted_risk():
    random = np.random.default_rng(0)
    load_sd, plant_sd = random.uniform(1, 9, (2, NODES, 1))
    load_kw, plant_kw = random.standard_normal((2, NODES, 10_000)) * [load_sd, plant_sd]
    margin_kva = GaussianErrors(load_sd, 0.4 * load_sd, plant_sd).margin_kva(LIMITS)
    assert breach_rates(margin_kva, load_kw - plant_kw, 0.4 * load_kw) == pytest.approx(
        [0.05, 0.05, 0.01], rel=0.15
    )


def test_only_historical_margins_hold_under_correlated_errors():
    random = np.random.default_rng(0)
    past_kw, later_kw = random.standard_normal((2, NODES, 10_000)) + random.standard_normal((2, 1, 10_000))
    learned_kva = PastErrors(past_kw.T[:, :, None], 0.4 * past_kw.T[:, :, None]).margin_kva(LIMITS)
    spread = np.full((NODES, 1), np.sqrt(2))
    assumed_kva = GaussianErrors(spread, 0.4 * spread, 0 * spread).margin_kva(LIMITS)
    assert breach_rates(learned_kva, later_kw, 0.4 * later_kw) == pytest.approx([0.05, 0.05, 0.01], rel=0.15)
    assert breach_rates(assumed_kva, later_kw, 0.4 * later_kw)[0] > 0.2


def test_margins_from_ten_days_give_accepted_risk():
    error_kw = np.random.default_rng(0).standard_normal((11, 1, 4000)) * np.ones((NODES, 1))
    margin_kva = PastErrors(error_kw[:10], 0.4 * error_kw[:10]).margin_kva(LIMITS)
    assert breach_rates(margin_kva, error_kw[10], 0.4 * error_kw[10])[0] == pytest.approx(0.05, rel=0.2)


def test_sampled_risk_matches_risk_of_margin():
    random = np.random.default_rng(0)
    sd_kw, past_kw = random.uniform(1, 9, (NODES, 10)), random.standard_normal((12, NODES, 10))
    for errors in (GaussianErrors(sd_kw, 0.4 * sd_kw, sd_kw), PastErrors(past_kw, 0.4 * past_kw)):
        for share, expected in ((0, 0.5), (1, 0.05), (10, 0)):
            risk = sampled_risk(LIMITS, -share * errors.margin_kva(LIMITS), errors, random)
            assert risk[: NODES - 1].mean() == pytest.approx(expected, rel=0.1)
