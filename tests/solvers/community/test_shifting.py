import numpy as np
import pytest

from flexday.solvers.community.shifting import Headroom, place_rebound


@pytest.mark.parametrize("seed", range(10))
def test_rebound_respects_window_and_limits(seed):
    random = np.random.default_rng(seed)
    limit_kva, loading = random.uniform(0, 2, (3, 12)), random.uniform(-0.2, 1, (3, 5))
    moved_kw, hours = random.uniform(0, 3, (5, 1)) * (np.arange(12) == 2), np.arange(12.0)
    headroom = Headroom(limit_kva.copy(), loading, np.ones((5, 12)))
    back_kw, left_kw = place_rebound(headroom, moved_kw, hours - hours[:, None], (5, 8), random.random(12))
    assert back_kw.any() and set(np.flatnonzero(back_kw.any(axis=0))) <= {7, 8, 9, 10}
    assert (loading @ back_kw <= limit_kva + 1e-9).all() and back_kw.max() <= 1
    assert back_kw.sum(axis=1) + left_kw.sum(axis=1) == pytest.approx(moved_kw.sum(axis=1))
