"""What every solve says about itself."""

from dataclasses import dataclass
from typing import Literal

Status = Literal["optimal", "local_optimum", "stopped_early", "fallback"]


@dataclass(frozen=True)
class SolveReport:
    status: Status
    """`stopped_early` comes with the best plan so far, `fallback` with a safe one."""
    objective: float | None
    bound: float | None
    seconds: float
