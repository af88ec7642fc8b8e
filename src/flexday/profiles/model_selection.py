"""Champion and challenger: whether a newly trained model replaces the one in use."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

Estimator = Any
"""A fitted scikit-learn estimator."""


@dataclass(frozen=True)
class ModelComparison:
    """The errors of candidates, of the model in use and of naive rules, on the same held-out days."""

    candidates: Mapping[str, Estimator]
    errors: Mapping[str, float]
    """By candidate."""
    in_use_error: float | None
    """None while no model is in use."""
    rule_errors: Mapping[str, float]
    """By naive rule."""
    margin: float = 0.0
    """The relative improvement that promotion needs, so that chance alone does not promote a model."""

    @property
    def best(self) -> str:
        return min(self.errors, key=self.errors.__getitem__)

    @property
    def rule_error(self) -> float:
        return min(self.rule_errors.values())

    @property
    def promoted(self) -> bool:
        """Whether the best candidate beats both the model in use and every naive rule by the margin."""
        to_beat = self.rule_error if self.in_use_error is None else min(self.in_use_error, self.rule_error)
        return self.errors[self.best] < (1 - self.margin) * to_beat
