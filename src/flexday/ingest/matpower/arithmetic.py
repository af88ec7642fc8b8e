"""The arithmetic in a case file. It is parsed and worked out here; nothing in a file is ever run."""

import ast
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from flexday.arrays import Floats

COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX "
    "RAMP_AGC RAMP_10 RAMP_30",
    "gencost": "MODEL STARTUP SHUTDOWN NCOST COST",
}
"""The names that MATPOWER gives the columns of each matrix, in order."""

_CONSTANTS = {
    **{name: place for names in COLUMNS.values() for place, name in enumerate(names.split(), 1)},
    "PQ": 1,
    "PV": 2,
    "REF": 3,
    "NONE": 4,
    "pi": np.pi,
    "Inf": np.inf,
    "inf": np.inf,
    "NaN": np.nan,
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_FUNCTIONS = {
    name: getattr(np, name) for name in ("sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "abs")
}
_LONGEST = 500


class NotArithmeticError(ValueError):
    """A statement does more than arithmetic on what is known."""


class CaseVariables(dict[str, Floats]):
    """The numbers and matrices that a file has defined so far, by their names without `mpc.`."""

    def assign(self, target: str, expression: str) -> None:
        value = self.value_of(expression)
        try:
            match _parsed(target):
                case ast.Name(name) | ast.Attribute(ast.Name(), name):
                    self[name] = value.copy()
                case ast.Call(matrix, [rows, columns]):
                    cells = self._value(matrix)
                    cells[self._indices(cells, rows, columns)] = value
                case _:
                    raise NotArithmeticError
        except (ValueError, LookupError) as error:
            raise NotArithmeticError from error

    def value_of(self, expression: str) -> Floats:
        try:
            with np.errstate(all="ignore"):
                return self._value(_parsed(expression))
        except (ValueError, LookupError, OverflowError) as error:
            raise NotArithmeticError from error

    def _value(self, node: ast.expr) -> Floats:
        match node:
            case ast.Constant(int() | float() as number):
                found: Any = number
            case ast.Name(name) | ast.Attribute(ast.Name(), name):
                return self[name] if name in self else np.asarray(_CONSTANTS[name], float)
            case ast.List(items):
                found = [self._value(item).item() for item in items]
            case ast.UnaryOp(operator, operand):
                found = _OPERATORS[type(operator)](self._value(operand))
            case ast.BinOp(left, operator, right):
                found = _OPERATORS[type(operator)](self._value(left), self._value(right))
            case ast.Call(ast.Name(name), [argument]) if name in _FUNCTIONS:
                found = _FUNCTIONS[name](self._value(argument))
            case ast.Call(matrix, [rows, columns]):
                cells = self._value(matrix)
                found = cells[self._indices(cells, rows, columns)]
            case _:
                raise NotArithmeticError
        return np.asarray(found, float)

    def _indices(self, cells: Floats, *indices: ast.expr) -> tuple[Any, ...]:
        """The NumPy indices for two MATLAB indices, which count from 1 and where `:` means all."""
        places = []
        for size, index in zip(cells.shape, indices, strict=True):
            every = isinstance(index, ast.Constant) and index.value is Ellipsis
            numbers = np.arange(1.0, size + 1) if every else self._value(index).ravel()
            if not ((numbers >= 1) & (numbers <= size) & (numbers % 1 == 0)).all():
                raise NotArithmeticError
            places.append(numbers.astype(int) - 1)
        return np.ix_(*places)


def _parsed(text: str) -> ast.expr:
    """Parse a MATLAB expression with Python's parser, after translating the few operators that differ."""
    if len(text) > _LONGEST or re.search(r"[#'\"]|\*\*|//|\^[^^*/+]*\^", text):
        raise NotArithmeticError
    text = re.sub(r"\.(?=[*/^])", "", text).replace("^", "**").replace(":", "...")
    text = re.sub(r"\[([\w\s,.]*)\]", lambda row: f"[{','.join(row[1].replace(',', ' ').split())}]", text)
    if re.search(r"\[[^\]]*[^\w,.\]]", text):
        raise NotArithmeticError
    try:
        return ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, RecursionError) as error:
        raise NotArithmeticError from error
