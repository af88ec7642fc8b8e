"""The operator's constraints on a tariff: price bounds, the mean-price cap and bill protection."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from flexday.arrays import Floats, Ints
from flexday.settings.pricing import Tariff
from flexday.solvers.program import LinearProgram

PRICE_TICK = 0.01
"""Published prices are whole multiples of this."""
ROUNDING_PER_MWH = 1e-5
"""A price that is less than this below a tick is rounded up to the tick."""


@dataclass(frozen=True)
class PriceRules:
    """Bounds on each price, and for each class caps of the form Σ weight·price ≤ budget."""

    min_per_mwh: float
    max_per_mwh: float
    weights: Floats
    """[cap, class, interval]"""
    budgets: Floats
    """[cap, class]"""

    @classmethod
    def of(cls, tariff: Tariff, class_usual_kw: Floats) -> Self:
        """Cap the mean price and, with bill protection, the usual load's bill at their flat-price values."""
        weights = np.stack(
            [np.ones_like(class_usual_kw), *([class_usual_kw] if tariff.bill_protection else [])]
        )
        return cls(tariff.min_per_mwh, tariff.max_per_mwh, weights, tariff.flat_per_mwh * weights.sum(axis=2))

    def after(self, charged_per_mwh: Floats) -> Self:
        """The rules for the rest of the day. Prices already charged still count in each cap."""
        start = charged_per_mwh.shape[1]
        spent = (self.weights[:, :, :start] * charged_per_mwh).sum(axis=2)
        return replace(self, weights=self.weights[:, :, start:], budgets=self.budgets - spent)

    def no_dearer_than(self, price_per_mwh: Floats, class_load_kw: Floats) -> Self:
        """Add a cap: `class_load_kw` may cost no more than it does at these prices."""
        weights = np.concatenate([self.weights, [class_load_kw]])
        return replace(
            self, weights=weights, budgets=np.vstack([self.budgets, (class_load_kw * price_per_mwh).sum(1)])
        )

    def room(self, price_per_mwh: Floats) -> Floats:
        """[cap, class] The slack of each cap at these prices."""
        return np.asarray(self.budgets - (self.weights * price_per_mwh).sum(axis=2))

    def of_class(self, index: int) -> Self:
        return replace(self, weights=self.weights[:, [index]], budgets=self.budgets[:, [index]])

    def add_changes(
        self, program: LinearProgram, cost: Floats, start: Floats, radius: float = np.inf
    ) -> Ints:
        """Add to an LP the changes from the [class, interval] prices `start`, with their bounds and caps.

        No price may change by more than `radius`. Returns the column indices.
        """
        lower, upper = np.clip([self.min_per_mwh - start, self.max_per_mwh - start], -radius, radius)
        columns = program.add_columns(cost, lower, upper)
        caps = np.einsum("ckt,kl->cklt", self.weights, np.eye(len(start))).reshape(-1, start.size)
        program.add_rows(columns, caps, -np.inf, np.maximum(self.room(start), 0))
        return columns

    def to_ticks(self, price_per_mwh: Floats) -> Floats:
        """Round prices down to PRICE_TICK.

        That keeps every cap unless a class exports. A class whose cap it would break stays unrounded.
        """
        ticks = np.round(np.floor((price_per_mwh + ROUNDING_PER_MWH) / PRICE_TICK) * PRICE_TICK, 2)
        rounded, exact = (
            np.clip(each, self.min_per_mwh, self.max_per_mwh) for each in (ticks, price_per_mwh)
        )
        keeps = (self.room(rounded) >= -1e-9 * np.abs(self.weights).sum(axis=2)).all(axis=0)
        return np.where(keeps[:, None], rounded, exact)
