"""Released import path of flexday.profiles.model_selection."""

from flexday.profiles.model_selection import Estimator as Estimator
from flexday.profiles.model_selection import ModelComparison as ModelComparison

Contest = ModelComparison
