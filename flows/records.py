"""What the phases of an MPC step return. `describe` gives the sentence that a flow run shows for each."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from flexday.messages import counted
from flexday.reshape import Tables


@dataclass(frozen=True)
class Decision:
    """Rows that a phase wants stored. With no tables, it changes nothing."""

    tables: Tables


@dataclass(frozen=True)
class RepricingResult(Decision):
    prices_changed: int = 0
    gain: float = 0.0
    """The expected gain in profit less breach costs."""

    def describe(self) -> str:
        if not self.prices_changed:
            return "No price revision was worth making."
        return f"Revised {counted(self.prices_changed, 'price')}, for an expected gain of {self.gain:,.2f}."


@dataclass(frozen=True)
class RecourseResult(Decision):
    outcome: Literal["kept", "revised", "fallback"] = "kept"

    def describe(self) -> str:
        return {
            "kept": "The dispatch stands.",
            "revised": "The dispatch was revised.",
            "fallback": "The solver found no dispatch, so the last one stands.",
        }[self.outcome]


@dataclass(frozen=True)
class RedispatchResult(Decision):
    customers: int = 0
    requested_kwh: float = 0.0

    def describe(self) -> str:
        if not self.customers:
            return "No further customer was called."
        return f"Asked {counted(self.customers, 'customer')} for {self.requested_kwh:,.1f} kWh more."


@dataclass(frozen=True)
class PublishedFiles:
    files: list[str]
    """The outbox files that got a new version."""
    version: int | None = None

    def describe(self) -> str:
        if not self.files:
            return "Stored. No outbox file changed."
        return f"Version {self.version} went to the outbox: {', '.join(self.files)}."


@dataclass(frozen=True)
class Verification:
    intervals_at_risk: int | None
    """Those still to come in which a feeder limit is not held; None for a site without feeders."""

    def describe(self) -> str:
        if self.intervals_at_risk is None:
            return "No feeder is described."
        return f"A feeder limit is at risk in {counted(self.intervals_at_risk, 'interval')} to come."


@dataclass(frozen=True)
class MpcStep:
    """A row of `controller_steps`."""

    step_at: datetime
    outcome: str
    """`revised`, `kept`, `closed`, or `skipped` if the controller has been at or past this moment."""
    prices_changed: int = 0
    gain: float = 0.0
    reading_age_hours: float | None = None
    outturn_age_hours: float | None = None
    missed_steps: int = 0
    recourse: str = "kept"
    published: str = ""
    mlflow_run_id: str | None = None

    def describe(self) -> str:
        return f"Prices {self.outcome}. Published: {self.published or 'nothing new'}."
