import numpy as np

from flexday.profiles.screening import screen


def test_screen_reports_reason_for_each_rejected_day():
    load_kw = np.ones((6, 24)) * np.array([1, -2, 0, 1000, 1, 1])[:, None]
    load_kw[4, 3] = np.nan
    statuses = screen(load_kw, np.array([0.05, 0, 0, 0, 0, 0.5]), 50)
    assert statuses.tolist() == ["usable", "usable", "all_zero", "implausible", "incomplete", "estimated"]
