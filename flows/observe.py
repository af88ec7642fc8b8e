"""The observe phase of the MPC: the published plan, the last step, and how fresh the measurements are."""

from dataclasses import dataclass
from datetime import datetime

from flexday.flows.horizon import intervals_begun, prices_fixed
from flexday.messages import counted
from flexday.pipeline.context import DayContext, SiteResources
from flexday.queries.controller import read_data_ages, read_last_step
from flexday.queries.publications import read_publication
from flexday.settings import Settings


@dataclass(frozen=True)
class Observation:
    context: DayContext
    """As of the step, under the terms that were published with the plan."""
    last_step_at: datetime | None
    has_customers: bool
    reading_age_hours: float | None
    outturn_age_hours: float | None

    @property
    def is_past(self) -> bool:
        """Whether the controller has been at or past this moment already."""
        return self.last_step_at is not None and self.last_step_at >= self.context.moment

    @property
    def missed_steps(self) -> int:
        """The intervals since the last step that began without one."""
        earlier = self.context.day.starts[: intervals_begun(self.context) - 1]
        return sum(self.last_step_at is None or self.last_step_at < start for start in earlier)

    def describe(self) -> str:
        if self.is_past:
            return "The controller has been at or past this moment already."
        reading, output = (
            "none" if age is None else f"{age:.1f} h old"
            for age in (self.reading_age_hours, self.outturn_age_hours)
        )
        still_open = counted(len(self.context.day) - prices_fixed(self.context), "interval")
        return (
            f"Newest meter reading: {reading}. Newest plant output: {output}. Open to revision: {still_open}."
        )


def observe(site: SiteResources, moment: datetime) -> Observation:
    """Read the day's plan and the controller's last step, and see how old the newest measurements are."""
    day = site.calendar.date_of(moment)
    with site.warehouse.as_of() as view:
        plan, last_step_at = read_publication(view, day), read_last_step(view, day)
    context = site.context(day, moment, _as_promised(site.settings, plan.settings))
    with context.reading() as view:
        return Observation(context, last_step_at, view.has_rows("roster"), *read_data_ages(view))


def _as_promised(settings: Settings, planned: Settings) -> Settings:
    """The tariff's terms and the notice went out with the plan, so a change of settings cannot undo them."""
    notice_minutes = max(settings.intraday.notice_minutes, planned.intraday.notice_minutes)
    intraday = settings.intraday.model_copy(update={"notice_minutes": notice_minutes})
    return settings.model_copy(update={"tariff": planned.tariff, "intraday": intraday})
