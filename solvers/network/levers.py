"""Released import path of flexday.solvers.network.control_variables."""

from flexday.solvers.network.control_variables import WEAR_PER_MWH as WEAR_PER_MWH
from flexday.solvers.network.control_variables import ControlVariable as ControlVariable
from flexday.solvers.network.control_variables import ControlVariables as ControlVariables
from flexday.solvers.network.control_variables import Reductions as Reductions

Lever = ControlVariable
Levers = ControlVariables
