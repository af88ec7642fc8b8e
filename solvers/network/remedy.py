"""Released import path of flexday.solvers.network.corrective_actions."""

from flexday.solvers.network.corrective_actions import ROUNDING_KVA as ROUNDING_KVA
from flexday.solvers.network.corrective_actions import CorrectiveActions as CorrectiveActions
from flexday.solvers.network.corrective_actions import LimitRows as LimitRows
from flexday.solvers.network.corrective_actions import LoadSensitivities as LoadSensitivities
from flexday.solvers.network.corrective_actions import best_corrective_actions as best_corrective_actions
from flexday.solvers.network.corrective_actions import cost_floor as cost_floor

Remedy = CorrectiveActions
Moves = LoadSensitivities
best_remedy = best_corrective_actions
