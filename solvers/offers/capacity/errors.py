"""Released import path of flexday.solvers.offers.capacity.pv_samples."""

from flexday.solvers.offers.capacity.pv_samples import FAILURE_PROBABILITY as FAILURE_PROBABILITY
from flexday.solvers.offers.capacity.pv_samples import STEP_SHARE as STEP_SHARE
from flexday.solvers.offers.capacity.pv_samples import samples_needed as samples_needed
from flexday.solvers.offers.capacity.pv_samples import walk_errors as walk_errors

DOUBT = FAILURE_PROBABILITY
