"""How a step and its checks are declared."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import duckdb

from flexday.settings import sections
from flexday.steps.site import Result, Site, Task

Stage = Literal["learn", "plan", "settle"]


@dataclass(frozen=True)
class Check:
    """SQL on a day's stored rows, which shares no code with the model that made them.

    The query returns one sentence for each fault. It may use `$day`, `$day_minutes`, a setting of `[tariff]`
    by its name, and any other as `$section_name`.
    """

    name: str
    description: str
    sql: str
    blocking: bool = True
    """Whether a fault keeps the day from being stored. Otherwise it is a warning."""

    def run(self, task: Task, connection: duckdb.DuckDBPyConnection) -> list[str]:
        known = {
            "day": task.date,
            "day_minutes": len(task.day) * task.day.interval_minutes,
            **dict(task.settings.tariff),
            **{f"{name}_{key}": value for name in sections() for key, value in getattr(task.settings, name)},
        }
        parameters = {name: known[name] for name in re.findall(r"\$(\w+)", self.sql)}
        return [fault for (fault,) in connection.execute(self.sql, parameters).fetchall()]


@dataclass(frozen=True)
class Step:
    stage: Stage
    compute: Callable[[Task], Result]
    needs: tuple[str, ...]
    """Steps of the same day, and input tables."""
    tables: tuple[str, ...]
    checks: tuple[Check, ...] = ()
    after: Callable[[Site], None] | None = None
    """What follows once the step is stored, such as writing files. It must be safe to repeat."""

    @property
    def name(self) -> str:
        return self.compute.__name__
