"""Small versions of the studies in benchmarks/."""

import pytest

from benchmarks.events_placebo import read_homes, study
from benchmarks.events_trust import compared
from flexday.simulate.town import Town

pytestmark = pytest.mark.slow


def test_placebo_study_pays_only_real_reductions_and_flags_gaming(shared_data):
    homes = read_homes(shared_data / "sites/swiss")
    placebo = study(homes, "auto")
    assert abs(placebo["mean_delivery"]) < 0.03 and placebo["paid"] < 0.02 < placebo["without_netting"]
    assert study(homes, "auto", cut=0.2)["paid"] >= 0.85 * 0.2
    assert study(homes, "auto", rise=0.3)["group_flagged"] > 0.9 > 0.1 > placebo["group_flagged"]


def test_calling_by_score_beats_random_and_tracks_reliability():
    trusted, drawn = compared([Town(seed=seed) for seed in range(2)], 30).partition_by("by_trust")
    assert trusted["calls"].sum() < drawn["calls"].sum()
    assert trusted["later_rounds"].sum() < drawn["later_rounds"].sum()
    assert trusted.filter(event=30)["correlation"].mean() > trusted.filter(event=1)["correlation"].mean()
