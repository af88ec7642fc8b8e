"""The IEEE 37-node feeder's limits, and an independent AC power flow to test against."""

import numpy as np

from flexday.settings.pricing import FeederLimits
from flexday.solvers.network.limits import feeder_limits
from tests.feeder_cases import IEEE37 as FEEDER

LIMITS = feeder_limits(FEEDER, FeederLimits(min_voltage_pu=0.98))
KINDS = np.array(LIMITS.kinds)
NODES = len(FEEDER.nodes)


def swept(feeder, load_kw, load_kvar):
    """Complex per-unit voltages and line currents, by backward and forward sweeps."""
    impedance, voltage = (
        (feeder.r_ohm + 1j * feeder.x_ohm) / (1000 * feeder.nominal_kv**2),
        np.ones(len(load_kw)),
    )
    for _ in range(100):
        current = feeder.paths @ np.conj((load_kw + 1j * load_kvar) / voltage)
        voltage = 1 - feeder.paths.T @ (impedance * current)
    return voltage, current
