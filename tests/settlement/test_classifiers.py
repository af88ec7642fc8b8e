import numpy as np
import polars as pl
import pytest
from scipy.stats import chi2_contingency

from flexday.settlement import classifiers, explainability


def test_held_out_rows_are_later_and_from_unseen_customers():
    days, meter_ids = np.repeat(np.arange(10), 30), pl.Series([f"m{n}" for n in range(30)] * 10)
    fit, test, tested = classifiers.held_out(days, meter_ids)
    assert days[fit].max() < days[test].min() and tested == 10
    assert not set(meter_ids.filter(fit)) & set(meter_ids.filter(test))


@pytest.mark.parametrize("signal", [True, False])
def test_classifier_beats_rule_only_with_signal(signal):
    random = np.random.default_rng(0)
    known = pl.DataFrame({"size": random.random(300), "other": random.random(300)})
    result = 1 + 4 * known["size"] if signal else 1 + 4 * random.random(300) ** 4
    answer = classifiers.answers(pl.DataFrame({"result": result}), "newcomer_rate")
    best, *others = classifiers.train(
        known, answer, "newcomer_rate", np.arange(300) < 200, np.arange(300) >= 200, 100
    )
    assert (best.beats_rule, len(others)) == (signal, 2)
    assert best.importance["feature"][0] == "size" or not signal


def test_adjusted_residual_equals_root_of_chi_squared():
    heated, answer = np.repeat([1.0, 1, 0, 0], [30, 10, 20, 40]), np.repeat([5, 1, 5, 1], [30, 10, 20, 40])
    best = explainability.subgroups(pl.DataFrame({"heated": heated}), answer).row(0, named=True)
    assert (best["subgroup"], best["answer"], best["expected"]) == ("heated", 5, 20)
    chi_squared = chi2_contingency([[30, 10], [20, 40]], correction=False).statistic
    assert best["adjusted_residual"] == pytest.approx(np.sqrt(chi_squared))
