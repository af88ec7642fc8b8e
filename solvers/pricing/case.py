"""The data of one feeder's tariff problem, and the evaluation of any given prices."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from flexday.arrays import Floats, Ints, sum_by
from flexday.solvers.network.control_variables import ControlVariables
from flexday.solvers.network.corrective_actions import CorrectiveActions, best_corrective_actions
from flexday.solvers.network.feeder import Feeder
from flexday.solvers.network.limits import Limits
from flexday.solvers.pricing.customers import ElasticCustomers
from flexday.solvers.pricing.rules import PriceRules
from flexday.solvers.program import Matrix
from flexday.solvers.report import SolveReport


@dataclass(frozen=True)
class TariffOutcome:
    """The load, the corrective actions and the profit that follow from a set of prices."""

    price_per_mwh: Floats
    """[class, interval]"""
    shift_kw: Floats
    """[customer, interval]"""
    excess_kva: Floats
    """[row, interval] With margins, before corrective actions. Negative where a limit has headroom."""
    remedy: CorrectiveActions
    profit: float
    """Sales to the priced customers, less the wholesale cost of their energy."""
    value: float
    """The objective: the profit less the cost of the corrective actions."""


@dataclass(frozen=True)
class TariffSolution:
    """The result of one solve of the tariff problem."""

    outcome: TariffOutcome
    """The prices to publish, evaluated under the customers' own response."""
    report: SolveReport
    claim: TariffOutcome | None = None
    """Rational model only: the optimum when the operator chooses for indifferent customers."""
    tied: TariffOutcome | None = None
    """Rational model only: the same prices, when indifferent customers stay closest to their usual load."""


@dataclass(frozen=True)
class LoadedFeeder:
    """A feeder with its limits, its forecast load and the tightening of those limits."""

    feeder: Feeder | None
    source_pu: float
    limits: Limits
    load_kw: Floats
    """[node, interval] The usual load of all programmes' customers, net of uncurtailed generation."""
    load_kvar: Floats
    margin_kva: Floats
    """[row, interval] The chance-constraint tightening."""
    tightening_kva: Floats
    """[limit, interval] The headroom reserved for the losses that linearised DistFlow neglects."""

    @cached_property
    def excess_kva(self) -> Floats:
        """[row, interval] By how much the usual load exceeds each tightened limit."""
        limits, kept_kva = self.limits, self.margin_kva + self.tightening_kva[self.limits.limit_of]
        return limits.loading_kva(self.load_kw, self.load_kvar) + kept_kva - limits.bound_kva[:, None]

    def since(self, start: int) -> Self:
        names = ("load_kw", "load_kvar", "margin_kva", "tightening_kva")
        return replace(self, **{name: getattr(self, name)[:, start:] for name in names})


@dataclass(frozen=True)
class PricingCase:
    """All data of one feeder's tariff problem, for a day or for the rest of one."""

    customers: ElasticCustomers
    class_of: Ints
    """[customer] The index of the customer's class, from 0."""
    node_of: Ints
    """[customer]"""
    kvar_per_kw: Floats
    """[customer]"""
    rules: PriceRules
    circuit: LoadedFeeder
    levers: ControlVariables
    interval_hours: float

    @property
    def classes(self) -> int:
        return int(self.rules.weights.shape[1])

    @property
    def nodes(self) -> int:
        return len(self.circuit.load_kw)

    @property
    def wholesale_per_mwh(self) -> Floats:
        return self.levers.wholesale_per_mwh

    @property
    def mwh_per_kw(self) -> float:
        return self.interval_hours / 1000

    @cached_property
    def class_usual_kw(self) -> Floats:
        return self.by_class(self.customers.usual_kw)

    @cached_property
    def placing(self) -> tuple[Matrix, Matrix]:
        """Two [node, customer] matrices, which map customers' kW to nodal kW and to nodal kvar."""
        return _summing(self.node_of, self.nodes, 1.0), _summing(self.node_of, self.nodes, self.kvar_per_kw)

    def by_class(self, load_kw: Floats) -> Floats:
        """Sum [customer, interval] load to [class, interval]."""
        return np.asarray(self._classing @ load_kw)

    def rest_of_day(self, start: int, price_per_mwh: Floats, shift_kw: Floats, bill_protection: bool) -> Self:
        """The problem from interval `start` on, given the whole day's prices and modelled shifts so far."""
        rules = self.rules.after(price_per_mwh[:, :start])
        if bill_protection:
            # Otherwise a revision would earn money simply by raising prices where the forecast has risen.
            rules = rules.no_dearer_than(price_per_mwh[:, start:], self.class_usual_kw[:, start:])
        return replace(
            self,
            customers=self.customers.after(shift_kw[:, :start]),
            rules=rules,
            circuit=self.circuit.since(start),
            levers=self.levers.since(start),
        )

    def outcome(self, price_per_mwh: Floats, shift_kw: Floats | None = None) -> TariffOutcome:
        """Evaluate [class, interval] prices under the customers' best response, or under `shift_kw`."""
        if shift_kw is None:
            shift_kw = self.customers.shift_kw(price_per_mwh, self.class_of)
        excess_kva = self.excess_kva(shift_kw)
        remedy = best_corrective_actions(self.circuit.limits, self.levers, excess_kva)
        load_kw = self.class_usual_kw + self.by_class(shift_kw)
        profit = float(((price_per_mwh - self.wholesale_per_mwh) * load_kw).sum() * self.mwh_per_kw)
        return TariffOutcome(
            price_per_mwh, shift_kw, excess_kva, remedy, profit, profit - remedy.cost * self.mwh_per_kw
        )

    def excess_kva(self, shift_kw: Floats) -> Floats:
        """[row, interval] By how much the shifted load exceeds each tightened limit."""
        moved_kw, moved_kvar = (part @ shift_kw for part in self.placing)
        return self.circuit.excess_kva + self.circuit.limits.loading_kva(moved_kw, moved_kvar)

    def node_load(self, shift_kw: Floats, remedy: CorrectiveActions) -> tuple[Floats, Floats]:
        """[node, interval] kW and kvar under prices and set points, before any call."""
        circuit, (to_kw, to_kvar), plants = self.circuit, self.placing, self.levers.inverters.node
        return (
            circuit.load_kw + to_kw @ shift_kw + sum_by(plants, remedy.curtailed_kw, self.nodes),
            circuit.load_kvar + to_kvar @ shift_kw - sum_by(plants, remedy.reactive_kvar, self.nodes),
        )

    @cached_property
    def _classing(self) -> Matrix:
        return _summing(self.class_of, self.classes, 1.0)


def _summing(group_of: Ints, groups: int, weight: Floats | float) -> Matrix:
    members = np.arange(len(group_of))
    cells = (np.broadcast_to(weight, len(members)), group_of, np.append(members, len(members)))
    return sparse.csc_array(cells, shape=(groups, len(members)))


# Released names.
Outcome = TariffOutcome
Solution = TariffSolution
Circuit = LoadedFeeder
