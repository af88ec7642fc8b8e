"""One feeder's tariff problem, and what any given prices lead to."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from flexday.arrays import Floats, Ints, sum_by
from flexday.settings.pricing import Tariff
from flexday.solvers.network.limits import Limits
from flexday.solvers.pricing.customers import ElasticCustomers


@dataclass(frozen=True)
class PriceRules:
    """Prices lie within bounds, and keep caps of the form Σ weight·price ≤ budget in every class."""

    min_per_mwh: float
    max_per_mwh: float
    weights: Floats
    """[cap, class, interval]"""
    budgets: Floats
    """[cap, class]"""

    @classmethod
    def of(cls, tariff: Tariff, class_usual_kw: Floats) -> Self:
        """The day's mean, and with bill protection the cost of the usual load, are at most the flat ones."""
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
        """A further cap: this load costs no more than at these prices."""
        weights = np.concatenate([self.weights, [class_load_kw]])
        return replace(
            self, weights=weights, budgets=np.vstack([self.budgets, (class_load_kw * price_per_mwh).sum(1)])
        )

    def room(self, price_per_mwh: Floats) -> Floats:
        """[cap, class]"""
        return np.asarray(self.budgets - (self.weights * price_per_mwh).sum(axis=2))


@dataclass(frozen=True)
class Outcome:
    price_per_mwh: Floats
    """[class, interval]"""
    shift_kw: Floats
    """[customer, interval]"""
    excess_kva: Floats
    """[row, interval] Negative where a limit has room."""
    profit: float
    """Sales to the priced customers, less their energy at wholesale."""
    value: float
    """The profit less the price put on breaches."""


@dataclass(frozen=True)
class PricingCase:
    customers: ElasticCustomers
    class_of: Ints
    """[customer] From 0."""
    node_of: Ints
    """[customer]"""
    kvar_per_kw: Floats
    """[customer]"""
    rules: PriceRules
    wholesale_per_mwh: Floats
    """[interval]"""
    limits: Limits
    usual_excess_kva: Floats
    """[row, interval] With margins, when everything on the feeder draws its usual load."""
    breach_per_mwh: float
    interval_hours: float

    @property
    def classes(self) -> int:
        return int(self.rules.weights.shape[1])

    @property
    def nodes(self) -> int:
        return int(self.limits.per_kw.shape[1])

    @property
    def mwh_per_kw(self) -> float:
        return self.interval_hours / 1000

    @cached_property
    def class_usual_kw(self) -> Floats:
        return sum_by(self.class_of, self.customers.usual_kw, self.classes)

    def rest_of_day(self, start: int, price_per_mwh: Floats, shift_kw: Floats, tariff: Tariff) -> Self:
        """The problem from interval `start` on, given the whole day's prices and modelled shifts so far."""
        rules = self.rules.after(price_per_mwh[:, :start])
        if tariff.bill_protection:
            # Otherwise a revision would earn money simply by raising prices where the forecast has risen.
            rules = rules.no_dearer_than(price_per_mwh[:, start:], self.class_usual_kw[:, start:])
        return replace(
            self,
            customers=self.customers.after(shift_kw[:, :start]),
            rules=rules,
            wholesale_per_mwh=self.wholesale_per_mwh[start:],
            usual_excess_kva=self.usual_excess_kva[:, start:],
        )

    def outcome(self, price_per_mwh: Floats) -> Outcome:
        shift_kw = self.customers.shift_kw(price_per_mwh, self.class_of)
        excess_kva = self.usual_excess_kva + self.limits.loading_kva(
            sum_by(self.node_of, shift_kw, self.nodes),
            sum_by(self.node_of, shift_kw * self.kvar_per_kw[:, None], self.nodes),
        )
        load_kw = self.class_usual_kw + sum_by(self.class_of, shift_kw, self.classes)
        profit = float(((price_per_mwh - self.wholesale_per_mwh) * load_kw).sum() * self.mwh_per_kw)
        penalty = float(self.breach_per_mwh * np.maximum(excess_kva, 0).sum() * self.mwh_per_kw)
        return Outcome(price_per_mwh, shift_kw, excess_kva, profit, profit - penalty)
