import numpy as np
import polars as pl
import pytest

from flexday.profiles.envelopes import Envelopes
from flexday.settings import Settings
from flexday.settings.offers import Capacity
from flexday.solvers.network.plants import Plants
from flexday.solvers.offers.capacity.bids import household_bid
from flexday.solvers.offers.capacity.subscribers import households
from tests.sites import LAST


def test_no_limit_below_zero_is_offered_for_exporting_household():
    day, rules = Settings(timezone="UTC").calendar.day(LAST), Capacity(max_hours=12)
    usual_kw, flat = np.resize([3.0, 0.5, -1.0], (1, len(day))), np.ones((1, len(day)))
    envelopes = Envelopes(usual_kw, usual_kw - 2, usual_kw, flat, flat)
    plants = Plants(pl.DataFrame(schema={"kind": pl.String, "rating_kva": pl.Float64}), flat[:0], flat[:0])
    (home,) = households(rules, day, pl.Series(["a"]), envelopes, {}, plants)
    offered_kw = household_bid("a", ("", 0), home, 1, rules, flat[0]).sizes_kw.sum(axis=0)
    assert offered_kw[:3] == pytest.approx([2, 0.5, 0])
