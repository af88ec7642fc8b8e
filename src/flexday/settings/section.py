"""What every table of the settings file shares."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field

Fraction = Annotated[float, Field(ge=0, le=1)]
Share = Annotated[float, Field(gt=0, le=1)]
BelowOne = Annotated[float, Field(ge=0, lt=1)]
Risk = Annotated[float, Field(gt=0, le=0.5)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    def _require_rising(self, *names: str) -> Self:
        for low, high in pairwise(names):
            if getattr(self, low) > getattr(self, high):
                raise ValueError(f"{low} ({getattr(self, low)}) is above {high} ({getattr(self, high)})")
        return self


def fault_of(problem: Mapping[str, Any]) -> str:
    """What one of pydantic's errors says is wrong with a value, as the end of a sentence."""
    if problem["type"] == "value_error":
        reason = str(problem["ctx"]["error"])
    elif problem["type"] == "missing":
        reason = "a value is missing"
    else:
        reason = f"{problem['msg'].replace('Input', 'it', 1)}, not {problem['input']!r}"
    return reason if reason.endswith((".", "?")) else f"{reason}."
