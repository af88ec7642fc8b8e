"""The simulated town answers what is published."""

from datetime import date

import numpy as np
import pytest

from flexday.calendar import Calendar
from flexday.simulate.town import FIXED_SHARE, Town

TOWN, DAY = Town(size=200), Calendar("Europe/Brussels").day(date(2025, 1, 23))
USUAL_KW = TOWN.load_kw(DAY)


def test_most_households_comply_down_to_fixed_load():
    load_kw = TOWN.load_kw(DAY, limit_kw=1.0)
    complies = (load_kw == np.clip(1.0, FIXED_SHARE * USUAL_KW, USUAL_KW)).all(axis=1)
    assert 0.8 < complies.mean() < 1 and (load_kw[~complies] == USUAL_KW[~complies]).all()


def test_shifted_energy_is_recovered():
    requested_kw = 0.2 * USUAL_KW * (DAY.clock_hours == 18)
    load_kw = TOWN.load_kw(DAY, requested_kw=requested_kw, recovery_kw=np.roll(requested_kw, 4, axis=1))
    assert load_kw[:, 18].sum() < 0.9 * USUAL_KW[:, 18].sum()
    assert load_kw.sum(axis=1) == pytest.approx(USUAL_KW.sum(axis=1))
