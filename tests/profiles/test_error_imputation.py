import numpy as np
import pytest

from flexday.profiles.error_imputation import impute_errors


def test_missing_error_takes_relative_error_of_feeder_or_site():
    error_kw = np.array([[1], [np.nan], [-4], [np.nan]])
    found = impute_errors(error_kw, np.array([[10.0], [30], [10], [20]]), np.array([0, 0, 1, 2]))
    assert found.ravel().tolist() == pytest.approx([1, 3, -4, -3])
