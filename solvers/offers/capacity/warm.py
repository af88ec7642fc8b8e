"""Solves a household's LP for many limits: it goes to HiGHS once, and each solve is warm-started."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from flexday.arrays import Floats, Ints, filled
from flexday.errors import FlexdayError
from flexday.solvers.highs import Model
from flexday.solvers.offers.capacity.household import Household
from flexday.solvers.offers.capacity.model import allowance_kwh, build_model
from flexday.solvers.program import Program


@dataclass(frozen=True)
class HouseholdSolution:
    disutility: float
    """The objective in money, lost load and battery wear included."""
    cut_kw: Floats
    """[load, interval] The planned curtailment."""
    price_per_mwh: Floats
    """[window] The limit's dual."""
    shortfall_kw: Floats
    """[window] The fixed load that is shed."""


class HouseholdLp:
    """The compiled LP. Worst-case samples are added by row generation, the most violated first."""

    def __init__(self, household: Household) -> None:
        self._household = household
        model = build_model(household, np.zeros(len(household.window_hours)), samples=[0])
        form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
        self._program = _program(form)
        places = {id(row.constraint): place for place, row in enumerate(form.rows)}
        places |= {id(variable): place for place, variable in enumerate(form.columns)}

        def find(parts: Iterable[Model]) -> Ints:
            return np.array([places[id(part)] for part in parts], dtype=np.int64)

        self._limits, self._shortfalls = find(model.limit.values()), find(model.shortfall_kwh.values())
        self._cuts, self._risk_terms = (
            find(model.cut.values()),
            find([*model.error_price.values(), model.risk]),
        )
        self._allowances = find(model.allowance_kwh.values())
        self._samples = np.empty((0, len(self._risk_terms)))
        if household.risk == "worst_case":
            surplus_kwh, deficit_kwh = (
                kw[:, list(model.uncertain)] * household.interval_hours for kw in household.absorbed_errors_kw
            )
            self._samples = np.column_stack([-surplus_kwh, deficit_kwh, np.full(len(deficit_kwh), -1)])
        self._waiting = np.ones(len(self._samples), dtype=bool)

    def answer(self, limit_kw: Floats) -> HouseholdSolution:
        """Solve for these [window] limits, which may be infinite."""
        household = self._household
        self._program.fix(self._allowances, allowance_kwh(household, limit_kw))
        while optimum := self._program.solve():
            excess = self._samples @ optimum.values[self._risk_terms] * self._waiting
            if excess.max(initial=0.0) < 1e-9:
                return HouseholdSolution(
                    optimum.cost / 1000,
                    optimum.values[self._cuts].reshape(household.base_kw.shape),
                    np.maximum(-optimum.duals[self._limits], 0),
                    optimum.values[self._shortfalls] / household.window_hours,
                )
            self._waiting[worst := excess.argmax()] = False
            self._program.add_rows(self._risk_terms, self._samples[[worst]], -np.inf, 0)
        raise FlexdayError("HiGHS found no optimum for a household; check its rows in devices.")


def _program(form: Model) -> Program:
    """Convert Pyomo's standard form, whose bound types -1, 0 and 1 mean ≥, = and ≤."""
    program, bounds = Program(), np.array([variable.bounds for variable in form.columns], dtype=float)
    columns = program.add_columns(
        form.c.toarray()[0], filled(bounds[:, 0], -np.inf), filled(bounds[:, 1], np.inf)
    )
    sense = np.array([row.bound_type for row in form.rows])
    program.add_rows(
        columns, form.A, np.where(sense > 0, -np.inf, form.rhs), np.where(sense < 0, np.inf, form.rhs)
    )
    return program


# Released names.
Answer = HouseholdSolution
WarmHousehold = HouseholdLp
