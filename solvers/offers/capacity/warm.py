"""A household's LP, handed to HiGHS once and solved again from the last basis for each new limit."""

from collections.abc import Iterable
from dataclasses import dataclass

import highspy
import numpy as np
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from flexday.arrays import Floats
from flexday.errors import FlexdayError
from flexday.solvers.highs import THREADS, Model
from flexday.solvers.offers.capacity.household import Household
from flexday.solvers.offers.capacity.model import allowance_kwh, build_model


@dataclass(frozen=True)
class Answer:
    disutility: float
    """In money, lost load and battery wear included."""
    cut_kw: Floats
    """[load, interval] What each flexible load plans to give up."""
    price_per_mwh: Floats
    """[window] The limit's dual."""
    shortfall_kw: Floats
    """[window]"""


class WarmHousehold:
    """The worst case starts with one sample, and another joins only when an answer shows it to be worse."""

    def __init__(self, household: Household) -> None:
        self._household = household
        model = build_model(household, np.zeros(len(household.window_hours)), samples=[0])
        form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
        self._highs = _load(form)
        places = {id(row.constraint): place for place, row in enumerate(form.rows)}
        places |= {id(variable): place for place, variable in enumerate(form.columns)}

        def find(parts: Iterable[Model]) -> np.typing.NDArray[np.int32]:
            return np.array([places[id(part)] for part in parts], dtype=np.int32)

        self._limits, self._shortfalls = find(model.limit.values()), find(model.shortfall_kwh.values())
        self._cuts, self._risk_terms = (
            find(model.cut.values()),
            find([*model.error_price.values(), model.risk]),
        )
        self._samples = np.empty((0, len(self._risk_terms)))
        if household.risk == "worst_case":
            surplus_kwh, deficit_kwh = (
                kw[:, list(model.uncertain)] * household.interval_hours for kw in household.absorbed_errors_kw
            )
            self._samples = np.column_stack([-surplus_kwh, deficit_kwh, np.full(len(deficit_kwh), -1)])
        self._waiting = np.ones(len(self._samples), dtype=bool)

    def answer(self, limit_kw: Floats) -> Answer:
        """Under a [window] limit, which may be infinite."""
        household, highs, count = self._household, self._highs, len(self._limits)
        highs.changeRowsBounds(
            count, self._limits, np.full(count, -np.inf), allowance_kwh(household, limit_kw)
        )
        while True:
            highs.run()
            if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
                raise FlexdayError(f"A household's LP ended as '{highs.modelStatusToString(status)}'.")
            solution = highs.getSolution()
            values = np.array(solution.col_value)
            excess = self._samples @ values[self._risk_terms] * self._waiting
            if excess.max(initial=0.0) < 1e-9:
                break
            self._waiting[worst := excess.argmax()] = False
            highs.addRow(-np.inf, 0, len(self._risk_terms), self._risk_terms, self._samples[worst])
        return Answer(
            highs.getObjectiveValue() / 1000,
            values[self._cuts].reshape(household.base_kw.shape),
            np.maximum(-np.array(solution.row_dual)[self._limits], 0),
            values[self._shortfalls] / household.window_hours,
        )


def _load(form: Model) -> highspy.Highs:
    """From Pyomo's standard form, whose bound types -1, 0 and 1 mean at least, exactly and at most."""
    highs, matrix, rhs = highspy.Highs(), form.A.tocsr(), np.array(form.rhs, dtype=float)
    for option, value in (("output_flag", False), ("threads", THREADS), ("presolve", "off")):
        highs.setOptionValue(option, value)
    bounds = np.array([variable.bounds for variable in form.columns], dtype=float)
    lower, upper = np.nan_to_num(bounds[:, 0], nan=-np.inf), np.nan_to_num(bounds[:, 1], nan=np.inf)
    highs.addCols(len(bounds), form.c.toarray()[0], lower, upper, 0, [], [], [])
    sense = np.array([row.bound_type for row in form.rows])
    floor, ceiling = np.where(sense > 0, -np.inf, rhs), np.where(sense < 0, np.inf, rhs)
    highs.addRows(len(rhs), floor, ceiling, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    return highs
