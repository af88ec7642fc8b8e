"""Deciding whether a newly trained model replaces the one in use."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

Estimator = Any
"""A fitted scikit-learn estimator."""


@dataclass(frozen=True)
class ModelComparison:
    """Errors on the same days, all later than those that any of the models was trained on."""

    candidates: Mapping[str, Estimator]
    errors: Mapping[str, float]
    """By candidate."""
    in_use_error: float | None
    """None while no model is in use."""
    rule_errors: Mapping[str, float]
    """By simple rule."""
    margin: float = 0.0
    """The share by which a candidate must err less, lest luck promote it."""

    @property
    def best(self) -> str:
        return min(self.errors, key=self.errors.__getitem__)

    @property
    def rule_error(self) -> float:
        return min(self.rule_errors.values())

    @property
    def promoted(self) -> bool:
        """Whether the best candidate beats both the model in use and every simple rule."""
        to_beat = self.rule_error if self.in_use_error is None else min(self.in_use_error, self.rule_error)
        return self.errors[self.best] < (1 - self.margin) * to_beat
