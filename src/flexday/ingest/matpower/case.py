"""The matrices of a MATPOWER case, after the statements with which some files convert their units."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.ingest.matpower.arithmetic import COLUMNS, CaseVariables, NotArithmeticError
from flexday.ingest.parsing.errors import UnreadableError, quoted
from flexday.ingest.parsing.rules import refuse

ISOLATED, REFERENCE = 4, 3
"""Types of bus."""

_NEEDED = {"bus": 10, "branch": 11, "gen": 10, "gencost": 4}
"""The columns that a matrix must have."""
_FINITE = ("BUS_I", "F_BUS", "T_BUS", "PD", "QD", "BASE_KV", "BR_R", "BR_X", "TAP", "PMIN")
_COMMENT_OR_TEXT = re.compile(r"""(?<![\w)\]])'[^'\n]*'|"[^"\n]*"|[%#].*|(?<=\.\.\.).*""")
_DEFINITION = re.compile(r"(?:\w+\.)*?(\w+)\s*=\s*\[(.*)\]", re.DOTALL)
_HARMLESS = re.compile(
    r"(function\b.*|define_constants|\[[^\]]*\]\s*=\s*idx_\w+|return|end|endfunction)", re.DOTALL
)


@dataclass(frozen=True)
class MatpowerCase:
    """Each matrix has `row`, its line in the file, and its columns by MATPOWER's names. Buses are text."""

    base_mva: float
    bus: pl.DataFrame
    branch: pl.DataFrame
    gen: pl.DataFrame
    gencost: Floats
    others: list[str]
    """The names of the file's other matrices."""


def is_case(text: bytes) -> bool:
    return bool(
        re.search(rb"(?m)^[ \t]*(function\b.*=|(\w+\.)?(baseMVA[ \t]*=|bus[ \t]*=[ \t]*\[))", text[: 2**16])
    )


def read_case(text: str) -> MatpowerCase:
    """Parse a case file. A statement that is more than arithmetic is refused, never run."""
    values, lines = CaseVariables(), {}
    for line, statement in _statements(text):
        target, _, expression = (side.strip() for side in statement.partition("="))
        if _HARMLESS.fullmatch(statement) or (
            re.fullmatch(r"[\w.]+", target) and expression.startswith(("'", "{"))
        ):
            continue
        if (matrix := _DEFINITION.fullmatch(statement)) and target.count(".") < 2:
            lines[matrix[1]], values[matrix[1]] = _matrix(
                matrix[2], line + statement[: matrix.start(2)].count("\n"), values
            )
        elif not re.fullmatch(r"\w+\.\w+\.[\w.]+", target):
            try:
                values.assign(target, " ".join(expression.replace("...", " ").split()))
            except NotArithmeticError:
                raise UnreadableError(
                    f"{quoted(statement)} is more than arithmetic, and flexday runs no code. "
                    "Load the case in MATPOWER, and write it out with savecase.",
                    line,
                ) from None
    return _case(values, lines)


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each statement with the number of its first line. Comments are removed and strings are emptied."""
    text = re.sub(
        r"(?ms)^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", lambda block: "\n" * block[0].count("\n"), text
    )
    text = _COMMENT_OR_TEXT.sub(lambda found: "''" if found[0].startswith(("'", '"')) else "", text) + "\n"
    depth, start, line = 0, 0, 1
    for mark in re.finditer(r"\.\.\.\n|[][(){};,\n]", text):
        depth += (mark[0] in "[({") - (mark[0] in "])}")
        if depth == 0 and mark[0] in ";,\n":
            if statement := text[start : mark.start()].strip():
                yield line, statement
            start, line = mark.end(), line + text.count("\n", start, mark.end())
    if depth:
        raise UnreadableError("a bracket is never closed, so the file may be cut short. Copy it again.", line)


def _matrix(body: str, line: int, values: CaseVariables) -> tuple[list[int], Floats]:
    """The line of each row, and the cells. Rows that are too short are filled with NaN."""
    lines, rows = [], []
    for text in re.split(r"(?<!\.\.\.)\n", body):
        for row in text.replace("...", " ").replace(",", " ").split(";"):
            if cells := row.split():
                lines.append(line)
                rows.append([_number(cell, line, values) for cell in cells])
        line += 1 + text.count("\n")
    matrix = np.full((len(rows), max(map(len, rows), default=0)), np.nan)
    for place, numbers in enumerate(rows):
        matrix[place, : len(numbers)] = numbers
    return lines, matrix


def _number(cell: str, line: int, values: CaseVariables) -> float:
    try:
        return float(cell)
    except ValueError:
        try:
            return float(values.value_of(cell).item())
        except ValueError:
            raise UnreadableError(f"{quoted(cell)} is not a number. Correct it.", line) from None


def _case(values: CaseVariables, lines: dict[str, list[int]]) -> MatpowerCase:
    if missing := [
        name for name in ("baseMVA", "bus", "branch") if name not in values or not values[name].size
    ]:
        raise UnreadableError(f"it does not define mpc.{missing[0]}. Add that, or export the case again.")
    if values["baseMVA"].size != 1 or not 0 < values["baseMVA"].item() < np.inf:
        raise UnreadableError("mpc.baseMVA must be one number above zero. Correct it.")
    bus, branch, gen = (_named(name, values, lines) for name in ("bus", "branch", "gen"))
    refuse(bus, ~pl.col("BUS_I").is_first_distinct(), "bus {BUS_I} is listed twice. Keep one.")
    for rows, column in ((branch, "F_BUS"), (branch, "T_BUS"), (gen, "GEN_BUS")):
        cause = f"bus {{{column}}} is not in mpc.bus. Correct it, or add the bus."
        refuse(rows, ~pl.col(column).is_in(bus["BUS_I"].implode()), cause)
    others = [name for name in lines if name not in COLUMNS and values[name].size]
    return MatpowerCase(
        values["baseMVA"].item(), bus, branch, gen, values.get("gencost", np.empty((0, 4))), others
    )


def _named(name: str, values: CaseVariables, lines: dict[str, list[int]]) -> pl.DataFrame:
    names, rows = COLUMNS[name].split(), lines.get(name, [])
    cells = values[name] if rows else np.empty((0, len(names)))
    if cells.ndim != 2 or len(cells) != len(rows):
        raise UnreadableError(f"mpc.{name} is not written out as a matrix. Write the case out with savecase.")
    widths = (~np.isnan(cells)).sum(axis=1)
    usual = max(_NEEDED[name], int(np.bincount(widths, minlength=1).argmax()))
    if len(odd := np.flatnonzero(widths != usual)):
        cause = (
            f"this row of mpc.{name} has {widths[odd[0]]} numbers, where {usual} are expected. Correct it."
        )
        raise UnreadableError(cause, rows[odd[0]])
    columns = {
        column: cells[:, place] if place < usual else np.zeros(len(rows))
        for place, column in enumerate(names)
    }
    frame = pl.DataFrame({"row": pl.Series(rows, dtype=pl.UInt32), **columns})
    for column in [column for column in names if column in _FINITE]:
        refuse(frame, ~pl.col(column).is_finite(), f"{column} is {{{column}}}. It must be a finite number.")
    return frame.with_columns(
        pl.col("^(BUS_I|BUS_AREA|[FT]_BUS|GEN_BUS)$").cast(pl.String).str.strip_suffix(".0")
    )


def in_service(case: MatpowerCase) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The buses that are not marked as isolated, and the closed branches between them."""
    buses = case.bus.filter(pl.col("BUS_TYPE") != ISOLATED)
    ends = (pl.col(end).is_in(buses["BUS_I"].implode()) for end in ("F_BUS", "T_BUS"))
    return buses, case.branch.filter(pl.col("BR_STATUS") > 0, *ends)


def rating_mva() -> pl.Expr:
    """A branch's long-term rating. Null where the case gives 0 or Inf, which mean no limit."""
    return pl.when(pl.col("RATE_A").is_finite() & (pl.col("RATE_A") > 0)).then("RATE_A")
