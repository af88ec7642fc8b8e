"""Former import path of flexday.simulate.power_flow."""

from flexday.simulate.power_flow import CONVERGED_PU as CONVERGED_PU
from flexday.simulate.power_flow import SWEEPS as SWEEPS
from flexday.simulate.power_flow import TOLERANCE_KW as TOLERANCE_KW
from flexday.simulate.power_flow import Phasors as Phasors
from flexday.simulate.power_flow import PowerFlowResult as PowerFlowResult
from flexday.simulate.power_flow import RadialFeeder as RadialFeeder

SETTLED_PU = CONVERGED_PU
Strain = PowerFlowResult
Radial = RadialFeeder
