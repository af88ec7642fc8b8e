"""Samples of a household's PV forecast error, and the sample size of the scenario approach."""

import math

import numpy as np

from flexday.arrays import Floats

FAILURE_PROBABILITY = 1e-11
"""β: the accepted probability that a set of samples does not give the guarantee."""
STEP_SHARE = 0.1
"""The standard deviation of a step of the error, as a share of the forecast."""


def samples_needed(
    steps: int, violation_risk: float, plants: int = 1, doubt: float = FAILURE_PROBABILITY
) -> int:
    """The sample size at which a new error is within the extremes with probability 1 - `violation_risk`.

    The guarantee holds with confidence 1 - `doubt`.
    """
    return math.ceil(math.e / (math.e - 1) * (plants * steps - 1 + math.log(1 / doubt)) / violation_risk)


def walk_errors(forecast_kw: Floats, samples: int, random: np.random.Generator) -> Floats:
    """[sample, interval] A random walk from dawn to the forecast's peak, mirrored back to zero by dusk."""
    error_kw = np.zeros((samples, len(forecast_kw)))
    if not len(lit := np.flatnonzero(forecast_kw > 0)):
        return error_kw
    dawn, peak, dusk = int(lit[0]), int(forecast_kw.argmax()), int(lit[-1])
    walked_kw = np.zeros(samples)
    for step in range(dawn, peak + 1):
        walked_kw = walked_kw + random.normal(0, STEP_SHARE * forecast_kw[step], samples)
        error_kw[:, step] = walked_kw = np.maximum(walked_kw, -forecast_kw[step])
    # The afternoon need not be as long as the morning, so the mirror stretches.
    mirrored = np.linspace(peak, dawn, dusk - peak + 1).round().astype(int)
    error_kw[:, peak : dusk + 1] = error_kw[:, mirrored]
    return np.asarray(np.maximum(error_kw, -forecast_kw) * (forecast_kw > 0))
