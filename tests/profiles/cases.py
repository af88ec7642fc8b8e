"""Simulated shapes and histories that the tests of `flexday.profiles` share."""

from datetime import date

import numpy as np

from flexday.profiles.forecast import forecast_load
from flexday.profiles.history import ForecastDay, LoadHistory
from flexday.profiles.screening import shapes_of

DAYS = np.arange(28)
WORKDAYS = DAYS % 7 < 5
MONDAY = date(2025, 1, 6).toordinal()
TUESDAY = ForecastDay(MONDAY + 29, True)
MORNING, EVENING = 0.1 + np.eye(24)[7], 0.1 + np.eye(24)[19]
SHAPE = 1 + 0.5 * np.sin(np.arange(24) / 24 * 2 * np.pi)


def planted(peaks, seed, each=150, noise=0.08):
    """Shapes with one peak at each of these hours, and which one each shape has."""
    truth = np.repeat(np.arange(len(peaks)), each)
    clean = 0.2 + np.exp(-0.5 * ((np.arange(24) - np.array(peaks)[truth, None]) / 2) ** 2)
    return shapes_of(clean + np.random.default_rng(seed).normal(0, noise, clean.shape)), truth


def blobs(centres, seed, each=60):
    """Points in a plane, where the published density still means something."""
    truth = np.repeat(np.arange(len(centres)), each)
    return np.array(centres, float)[truth] + np.random.default_rng(seed).normal(
        0, 0.3, (len(truth), 2)
    ), truth


def history(load_kw):
    return LoadHistory(load_kw, MONDAY + DAYS, WORKDAYS)


def forecast(load_kw, target=TUESDAY):
    return forecast_load(history(load_kw), target, np.zeros(load_kw.shape[1], int))
