import pytest

from flexday.profiles.model_selection import ModelComparison


@pytest.mark.parametrize(
    ("in_use", "rule", "promoted"),
    [(0.3, 0.3, True), (None, 0.3, True), (0.2, 0.3, False), (0.3, 0.1, False), (0.201, 0.3, False)],
)
def test_promotion_requires_beating_model_in_use_and_best_rule_by_margin(in_use, rule, promoted):
    contest = ModelComparison(
        {}, {"worse": 0.5, "better": 0.2}, in_use, {"poor": 0.9, "good": rule}, margin=0.03
    )
    assert (contest.best, contest.promoted) == ("better", promoted)
