"""Small inputs for the tests of the simulation and of the backtest's metrics."""

from dataclasses import replace

import numpy as np

from flexday.simulate.power_flow import RadialFeeder
from flexday.simulate.response import Instructions

ONE_LINE = RadialFeeder(["a"], ["b"], np.array([1 + 0j]), np.array([100.0]), np.array([1.0]))
"""1 Ω at 1 kV, so that V·(1 - V) = kW / 1000. It is rated at 173.2 kVA."""


def array(*rows):
    return np.array(rows, dtype=float)


def instructions_like(like, **given):
    blank = Instructions(*(np.full(like.shape, value) for value in (100.0, 0.0, 0.0, np.inf)))
    return replace(blank, **given)
