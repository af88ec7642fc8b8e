"""A small modelling layer that writes a MILP as sparse matrices, a whole array of rows at a time.

It builds large models much faster than Pyomo, and gives the decomposition the matrices themselves.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from flexday.arrays import Flags, Floats, Ints

ABSENT = -1
"""As a column index, a variable that is always zero. As a row index, no constraint."""
NO_OWNER = -1
TOLERANCE = 1e-6


class Role(IntEnum):
    """The kind of a variable, which decides its scaling, its integrality and its place in a decomposition."""

    AMOUNT = 0
    """A power, or anything else that grows with the size of the system."""
    CALLED = 1
    """The power of a call or of its recovery."""
    CHANGE = 2
    """A unit's start or stop, which is integral whenever the commitments are."""
    COMMITMENT = 3
    """A binary: a unit is on, or a battery is charging."""
    CALL = 4
    """A binary: a block is called."""
    CALL_START = 5


class Linear:
    """An array of linear expressions, as (coefficients, columns) pairs that broadcast together."""

    __array_ufunc__ = None

    def __init__(self, *terms: tuple[ArrayLike, Ints]) -> None:
        self.terms = terms

    def __add__(self, other: "Linear") -> "Linear":
        return Linear(*self.terms, *other.terms)

    def __sub__(self, other: "Linear") -> "Linear":
        return self + other * -1.0

    def __mul__(self, factor: ArrayLike) -> "Linear":
        return Linear(*((np.multiply(weight, factor), columns) for weight, columns in self.terms))

    def __getitem__(self, index: Any) -> "Linear":
        parts = (np.broadcast_arrays(weight, columns) for weight, columns in self.terms)
        return Linear(*((weight[index], columns[index]) for weight, columns in parts))

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*(np.shape(part) for term in self.terms for part in term))

    @property
    def columns(self) -> Ints:
        """The column indices. Defined only for plain variables, not for sums."""
        ((_, columns),) = self.terms
        return columns

    @property
    def exists(self) -> Flags:
        return np.asarray(self.columns != ABSENT)

    def earlier(self, steps: int = 1) -> "Linear":
        """Plain variables lagged by `steps` intervals (negative to lead), and zero outside the day."""
        source = np.arange(self.shape[-1]) - steps
        within = (source >= 0) & (source < len(source))
        return Linear((1.0, np.where(within, self.columns[..., np.where(within, source, 0)], ABSENT)))

    def window(self, lengths: Ints) -> "Linear":
        """The rolling sum of [..., item, interval] variables over each item's last `lengths` intervals."""
        backs = range(min(lengths.max(initial=1), self.shape[-1]))
        return sum((self.earlier(back) * (back < lengths[:, None]) for back in backs), Linear())

    def value(self, solution: Floats) -> Floats:
        padded = np.append(solution, 0.0)
        return np.asarray(sum(np.multiply(weight, padded[columns]) for weight, columns in self.terms))

    def entries(self, rows: ArrayLike) -> tuple[Floats, Ints, Ints]:
        """The matrix entries (coefficient, row, column). Expressions that broadcast to one row are summed."""
        found = [(np.zeros(0), np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64))]
        for term in self.terms:
            weight, column, row = np.broadcast_arrays(*term, rows)
            used = (column != ABSENT) & (row != ABSENT) & (weight != 0)
            found.append((weight[used], row[used], column[used]))
        weights, in_rows, in_columns = zip(*found, strict=True)
        return np.concatenate(weights), np.concatenate(in_rows), np.concatenate(in_columns)


@dataclass(frozen=True)
class Rows:
    """The constraints lower ≤ matrix·x ≤ upper."""

    matrix: Any
    lower: Floats
    upper: Floats
    coupling: Flags
    """Whether the row links different resources, as a power balance does."""

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, chosen: Flags) -> Self:
        return type(self)(*(part[chosen] for part in vars(self).values()))

    def __add__(self, other: Self) -> Self:
        matrices, *vectors = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(sparse.vstack(matrices, format="csr"), *map(np.concatenate, vectors))

    def touching(self, columns: Flags) -> Flags:
        """Flag the rows that have a coefficient in any of these columns."""
        return np.asarray(abs(self.matrix) @ columns > 0)

    def broken_by(self, solution: Floats) -> Flags:
        activity = self.matrix @ solution
        return np.asarray((activity > self.upper + TOLERANCE) | (activity < self.lower - TOLERANCE))

    def can_break(self, lower: Floats, upper: Floats) -> Flags:
        """Flag the rows that are not already implied by these variable bounds."""
        rising, falling = self.matrix.maximum(0), self.matrix.minimum(0)
        most, least = rising @ upper + falling @ lower, rising @ lower + falling @ upper
        return np.asarray((most > self.upper + TOLERANCE) | (least < self.lower - TOLERANCE))


def fractional_columns(whole: Flags, values: Floats) -> Flags:
    """Flag the integer columns (`whole`) whose values are fractional."""
    return np.asarray(whole & (np.abs(values - values.round()) > TOLERANCE))


@dataclass(frozen=True)
class Milp:
    """Minimise cost·x. Vectors are [column]."""

    cost: Floats
    lower: Floats
    upper: Floats
    role: Ints
    owner: Ints
    """For a variable of a call or a feeder's slack, its bus; otherwise NO_OWNER."""
    scale: Floats
    """The column's value divided by its value in the model's own units."""
    rows: Rows
    lazy: Rows
    """Rows that seldom bind and are added once violated. No choice of binaries makes them infeasible."""

    @property
    def of_calls(self) -> Flags:
        """Flag the on and start variables of calls."""
        return np.asarray(self.role >= Role.CALL)

    @property
    def whole(self) -> Flags:
        """Flag the binary variables."""
        return np.isin(self.role, (Role.COMMITMENT, Role.CALL))


class Builder:
    """Collects arrays of variables and constraints, and assembles them into a `Milp`."""

    def __init__(self) -> None:
        self.column_count = self.row_count = 0
        self._columns: list[list[Any]] = []
        self._rows: list[list[Any]] = []
        self._entries: list[tuple[Floats, Ints, Ints]] = []
        self._fixed: list[tuple[Floats, Ints]] = []

    def variables(
        self,
        upper: ArrayLike,
        lower: ArrayLike = 0.0,
        role: Role = Role.AMOUNT,
        owner: ArrayLike = NO_OWNER,
        where: ArrayLike | None = None,
    ) -> Linear:
        """Add an array of variables. Unless `where` is given, those bounded to zero are left out."""
        wanted = np.not_equal(upper, 0) | np.not_equal(lower, 0) if where is None else where
        columns, attributes = _numbered(self.column_count, wanted, lower, upper, role, owner)
        self._columns.append(attributes)
        self.column_count += len(attributes[0])
        return Linear((1.0, columns))

    def rows(
        self,
        where: ArrayLike = True,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        *,
        coupling: bool = False,
        lazy: ArrayLike = False,
    ) -> Ints:
        """Add an array of empty rows and return their indices, for `put` to fill."""
        rows, attributes = _numbered(self.row_count, where, lower, upper, coupling, lazy)
        self._rows.append(attributes)
        self.row_count += len(attributes[0])
        return rows

    def put(self, rows: Ints, expression: Linear) -> None:
        """Add the expression to the left-hand side of these rows."""
        if rows.size:
            self._entries.append(expression.entries(rows))

    def at_most(
        self, expression: Linear, upper: ArrayLike = 0.0, where: ArrayLike = True, *, lazy: bool = False
    ) -> None:
        """Add the constraints expression ≤ upper."""
        self.put(self.rows(np.broadcast_to(where, expression.shape), upper=upper, lazy=lazy), expression)

    def fix(self, variables: Linear, values: Floats, where: ArrayLike = True) -> None:
        chosen = variables.exists & np.asarray(where)
        self._fixed.append((np.broadcast_to(values, chosen.shape)[chosen], variables.columns[chosen]))

    def matrix(self, entries: list[tuple[Floats, Ints, Ints]], height: int) -> Any:
        weights, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        matrix = sparse.csr_array((weights, (rows, columns)), (height, self.column_count))
        matrix.eliminate_zeros()
        return matrix

    def finish(self, cost: Floats, amount_scale: float) -> Milp:
        """Assemble the program, without redundant rows.

        Continuous quantities are multiplied by `amount_scale`, because the solver's tolerances are absolute.
        """
        lower, upper, role, owner = map(np.concatenate, zip(*self._columns, strict=True))
        for values, columns in self._fixed:
            lower[columns] = upper[columns] = values
        scale = np.where(role <= Role.CALLED, amount_scale, 1.0)
        floor, ceiling, coupling, lazy = map(np.concatenate, zip(*self._rows, strict=True))
        matrix = self.matrix(self._entries, self.row_count)
        row_scale = np.where(abs(matrix) @ (role <= Role.CALLED) > 0, amount_scale, 1.0)
        matrix = sparse.diags_array(row_scale) @ matrix @ sparse.diags_array(1 / scale)
        rows = Rows(matrix.tocsr(), floor * row_scale, ceiling * row_scale, coupling)
        lower, upper = lower * scale, upper * scale
        needed = rows.can_break(lower, upper) & rows.touching(lower < upper)
        return Milp(cost / scale, lower, upper, role, owner, scale, rows[needed & ~lazy], rows[needed & lazy])


def _numbered(
    first: int, where: ArrayLike, lower: ArrayLike, upper: ArrayLike, *others: ArrayLike
) -> tuple[Ints, list[Any]]:
    bounds = np.asarray(lower, dtype=float), np.asarray(upper, dtype=float)
    wanted, *attributes = np.broadcast_arrays(np.asarray(where, dtype=bool), *bounds, *others)
    numbers = np.full(wanted.shape, ABSENT)
    numbers[wanted] = first + np.arange(wanted.sum())
    return numbers, [attribute[wanted] for attribute in attributes]


# Released names.
left_open = fractional_columns
