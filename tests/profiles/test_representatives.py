import numpy as np
import pytest

from flexday.profiles.representatives import representatives, structure_distance


def test_representatives_match_hand_calculation():
    members = np.array([[0.0, 2], [4, 2], [2, 2], [2.1, 2]])
    assert structure_distance(members) == pytest.approx(members[:, 0].std() / 2.025 * (2.025 + 2) / 2)
    np.testing.assert_allclose(representatives(members, np.array([1.0, 2])), [[2.8, 2], [0.4, 2], [1.6, 2]])
