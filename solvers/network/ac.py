"""Released import path of flexday.solvers.network.power_flow."""

from flexday.solvers.network.power_flow import LEAST_OHM as LEAST_OHM
from flexday.solvers.network.power_flow import FeederFlow as FeederFlow
from flexday.solvers.network.power_flow import ac_flow as ac_flow
from flexday.solvers.network.power_flow import linear_flow as linear_flow
from flexday.solvers.network.power_flow import (
    linearisation_error_at_margin_kva as linearisation_error_at_margin_kva,
)
from flexday.solvers.network.power_flow import linearisation_error_kva as linearisation_error_kva

Flow = FeederFlow
missed_kva = linearisation_error_kva
missed_at_margin_kva = linearisation_error_at_margin_kva
