"""Released import path of flexday.solvers.market.value_of_information."""

from flexday.solvers.market.value_of_information import forecast_only_cost as forecast_only_cost
from flexday.solvers.market.value_of_information import foresight_cost as foresight_cost
from flexday.solvers.market.value_of_information import tail_cost as tail_cost
