from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from flexday.solvers.pricing.elasticity import estimate_elasticities
from tests.feeder_cases import customers_of, envelopes_of

DAYS, METERS = 28, 150
GROUP = np.arange(METERS) % 3 - 1
PRICED = GROUP >= 0
LIKE_DAYS = (np.arange(DAYS) % 7 > 4).astype(int)


def history(seed, elasticities, cold=0.0):
    """Two priced groups and a control. Every day's tariff has an evening peak, as the load has."""
    random, evening = np.random.default_rng(seed), np.exp(-((np.arange(24) - 19.0) ** 2) / 8)
    weather = random.normal(0, 1, (DAYS, 1, 24))
    usual_kw = (
        random.lognormal(0, 0.4, (METERS, 1)) * (1 + evening) * random.lognormal(0, 0.25, (DAYS, METERS, 24))
    )
    usual_kw *= 1 + cold * weather
    price = 180 + 60 * evening + 30 * weather + random.normal(0, 30, (DAYS, 2, 24))
    elasticity, load_kw = np.append(elasticities, 1e-9)[GROUP, None], usual_kw.copy()
    for day in range(DAYS):
        customers = customers_of(
            envelopes_of(usual_kw[day] * random.uniform(0, 2, (9, METERS, 24))), elasticity
        )
        customers = replace(customers, stiffness=180 / (elasticity * usual_kw[day]))
        load_kw[day] += customers.shift_kw(price[day], np.maximum(GROUP, 0))
    return load_kw, np.where(~PRICED[:, None], 1, price[:, GROUP] / 180)


def test_planted_elasticities_are_recovered_within_standard_errors():
    planted, errors = np.array([0.05, 0.3]), []
    for seed in range(12):
        each, _ = estimate_elasticities(*history(seed, planted), LIKE_DAYS, GROUP, PRICED)
        errors.append(
            [(own.elasticity - true) / own.standard_error for own, true in zip(each, planted, strict=True)]
        )
        assert each[1].verdict == "responds" and each[1].elasticity == pytest.approx(0.3, abs=0.04)
    assert 0.6 < np.sqrt(np.mean(np.square(errors))) < 1.6


def test_controls_remove_weather_confounding():
    load_kw, price_ratio = history(0, [1e-9, 1e-9], cold=0.08)
    _, controlled = estimate_elasticities(load_kw, price_ratio, LIKE_DAYS, GROUP, PRICED)
    _, alone = estimate_elasticities(
        load_kw[:, PRICED], price_ratio[:, PRICED], LIKE_DAYS, GROUP[PRICED], PRICED[PRICED]
    )
    assert (
        alone.elasticity < -0.1 and abs(controlled.elasticity) < 0.02 and controlled.verdict == "no_response"
    )


@pytest.mark.parametrize(
    "price_ratio", [np.ones(24), np.linspace(0.5, 1.5, 24)], ids=["flat", "always alike"]
)
def test_constant_tariff_gives_no_estimate(price_ratio):
    load_kw, _ = history(0, [0.3, 0.3])
    _, site = estimate_elasticities(load_kw, price_ratio + 0 * load_kw, LIKE_DAYS, GROUP, PRICED)
    assert (site.elasticity, site.verdict) == (None, "unclear")


def test_estimate_is_robust_to_missing_days_and_large_meter():
    load_kw, price_ratio = history(0, [0.3, 0.3])
    load_kw[np.random.default_rng(0).random((DAYS, METERS)) < 0.2] = np.nan
    load_kw[:, 1] = np.random.default_rng(1).uniform(0, 1000, (DAYS, 24))
    assert estimate_elasticities(load_kw, price_ratio, LIKE_DAYS, GROUP, PRICED)[
        1
    ].elasticity == pytest.approx(0.3, abs=0.04)


def test_same_class_controls_remove_class_trend():
    load_kw, price_ratio = history(0, [1e-9, 1e-9])
    group = np.where(PRICED, GROUP, np.arange(METERS) % 2)
    load_kw[:, group == 0] *= 1.5 - 0.5 * price_ratio[:, [1]]
    mixed, matched = (
        estimate_elasticities(load_kw, price_ratio, LIKE_DAYS, each, PRICED)[0][0] for each in (GROUP, group)
    )
    assert mixed.verdict == "responds" and abs(matched.elasticity) < 2 * matched.standard_error


def test_london_trial_gives_known_elasticity(shared_data):
    trial = pl.read_parquet(shared_data / "series/london_dynamic_tariff_2013.parquet").sort("timestamp")
    days = trial["timestamp"].gather_every(48).dt
    load, price = (trial[name].to_numpy().reshape(365, 1, 48) for name in ("mean_all", "price_gbp_kwh"))
    like_days = (2 * days.month() + (days.weekday() > 5)).to_numpy()
    _, found = estimate_elasticities(load, price / 0.1176, like_days, np.zeros(1, int), np.ones(1, bool))
    assert 0.01 < found.elasticity < 0.02 and found.verdict == "responds"
