"""What an asset is given: the site's stores, and one day as of one moment."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property

from filelock import FileLock

from flexday.calendar import END, Calendar, Day
from flexday.pipeline.workers import Workers
from flexday.queries.day_view import DayView
from flexday.registry.tracking import Tracker
from flexday.settings import Settings
from flexday.solvers.report import SolveReport
from flexday.warehouse.session import Session
from flexday.warehouse.store import Warehouse
from flexday.warehouse.versions import Transaction
from flexday.workspace import Workspace


@dataclass(frozen=True)
class SiteResources:
    """A workspace with its warehouse, its MLflow store and its workers. Each is opened on first use."""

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

    def context(self, day: date, moment: datetime = END, settings: Settings | None = None) -> "DayContext":
        """The day as of a moment; by default, with all that is known now and under the site's settings."""
        return DayContext(self, self.calendar.day(day), moment, settings or self.settings)


@dataclass(frozen=True)
class DayContext:
    """One delivery day as of one moment. An asset or a controller step sees nothing that came later."""

    site: SiteResources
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
    def reading(self, moment: datetime | None = None) -> Iterator[DayView]:
        """The warehouse as it was known at the context's moment, or at another.

        The block holds the warehouse's lock, so leave it before any long computation.
        """
        with self.site.warehouse.as_of(moment or self.moment) as view:
            yield self._bound(view.session, view.moment)

    def view_in(self, transaction: Transaction) -> DayView:
        """A view as of the context's moment that also sees what the transaction has written so far."""
        return self._bound(transaction.session, self.moment)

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

    def _bound(self, session: Session, moment: datetime) -> DayView:
        return DayView(
            session, moment, self.day, self.settings, self.calendar, cache=self.site.warehouse.cache
        )
