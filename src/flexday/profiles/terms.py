"""Released import path of flexday.profiles.features."""

from flexday.profiles.features import COOLING_ABOVE_C as COOLING_ABOVE_C
from flexday.profiles.features import DEFAULT_WEIGHTS as DEFAULT_WEIGHTS
from flexday.profiles.features import HEATING_BELOW_C as HEATING_BELOW_C
from flexday.profiles.features import TERMS as TERMS
from flexday.profiles.features import Weights as Weights
from flexday.profiles.features import forecast_terms as forecast_terms
from flexday.profiles.features import forecast_total as forecast_total
