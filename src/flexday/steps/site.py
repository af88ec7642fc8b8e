"""What every step is given, and what it returns."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cached_property

import polars as pl
from filelock import FileLock

from flexday.calendar import Calendar, Day
from flexday.registry.tracking import Tracker
from flexday.settings import Settings
from flexday.solvers.report import SolveReport
from flexday.steps.workers import Workers
from flexday.warehouse.store import View, Warehouse
from flexday.workspace import Workspace


@dataclass(frozen=True)
class Site:
    """A workspace with its stores."""

    workspace: Workspace

    @property
    def settings(self) -> Settings:
        return self.workspace.settings

    @property
    def calendar(self) -> Calendar:
        return self.settings.calendar

    @cached_property
    def warehouse(self) -> Warehouse:
        return Warehouse(self.workspace)

    @cached_property
    def tracker(self) -> Tracker:
        return Tracker(self.workspace.state("mlflow"))

    @cached_property
    def workers(self) -> Workers:
        return Workers(self.settings)

    def lock(self, name: str) -> FileLock:
        """A lock among processes, which a kill releases."""
        return FileLock(self.workspace.state() / f"{name}.lock")


@dataclass(frozen=True)
class Task:
    """One day's work, as of one moment."""

    site: Site
    day: Day
    moment: datetime
    settings: Settings

    @property
    def date(self) -> date:
        return self.day.date

    @property
    def calendar(self) -> Calendar:
        return self.site.calendar

    @contextmanager
    def reading(self) -> Iterator[View]:
        """The warehouse as it was known at the task's moment. Leave the block before any long computation."""
        with self.site.warehouse.as_of(self.moment) as view:
            yield view

    def rows(self, view: View, table: str, order: str = "ALL") -> pl.DataFrame:
        """The day's rows of a table."""
        return view.frame(
            f"SELECT * EXCLUDE (day) FROM {table} WHERE day = $day ORDER BY {order}", day=self.date
        )

    def log_solve(
        self, model: str, feeder: str, report: SolveReport, **parameters: object
    ) -> dict[str, object]:
        """Record a solve in MLflow, and return its row of `solver_runs`."""
        key = {"model": model, "feeder": feeder, "solved_as_of": self.moment}
        metrics = {"objective": report.objective, "bound": report.bound, "seconds": report.seconds}
        run_id = self.site.tracker.log_run(
            model,
            f"{self.date} {feeder}".strip(),
            {"day": self.date, **key, **parameters},
            metrics,
            {"status": report.status},
        )
        return {**key, "status": report.status, **metrics, "mlflow_run_id": run_id}


@dataclass(frozen=True)
class Result:
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    """Rows by table name; `day` may be left out. A step's table that is not named has no rows that day."""
    facts: Mapping[str, float | int | str] = field(default_factory=dict)
    """Figures that describe the result at a glance."""
