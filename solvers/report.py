"""The status, objective, bound and run time that every solve reports."""

from dataclasses import dataclass
from typing import Literal

Status = Literal["optimal", "local_optimum", "stopped_early", "fallback"]


@dataclass(frozen=True)
class SolveReport:
    status: Status
    """`stopped_early` comes with the best plan found in time, and `fallback` with a safe default."""
    objective: float | None
    bound: float | None
    seconds: float
