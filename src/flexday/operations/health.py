"""Alerts for a monitor: what needs someone now, the answer of `status --json`, and the webhook."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path

from filelock import FileLock

from flexday.calendar import DAY
from flexday.errors import InputError
from flexday.operations import heartbeat
from flexday.operations.failures import recorded_failures
from flexday.operations.openadr import unsent
from flexday.operations.status import StageProgress, stage_progress
from flexday.pipeline.due import Backlog
from flexday.queries.status import read_fallback_publications, read_refusal_messages, read_violated_feeders
from flexday.registry.forwarding import is_behind

WEBHOOK = "FLEXDAY_WEBHOOK_URL"
GRACE = timedelta(hours=1)
"""A plan is late once it is missing this long after its time."""


@dataclass(frozen=True)
class Alert:
    kind: str
    """`failed`, `late`, `stale`, `stalled`, `fallback`, `breach`, `refused` or `unsent`."""
    day: date | None
    message: str

    def as_json(self) -> dict[str, str | None]:
        return {"kind": self.kind, "day": str(self.day) if self.day else None, "message": self.message}

    @property
    def fingerprint(self) -> str:
        """The name of the file that marks it as posted. Workspaces hold these, so it must not change."""
        text = f"Problem(kind={self.kind!r}, day={self.day!r}, message={self.message!r})"
        return hashlib.sha256(text.encode()).hexdigest()


@dataclass(frozen=True)
class Health:
    alerts: Sequence[Alert]
    stages: Sequence[StageProgress] = ()

    def as_json(self) -> dict[str, object]:
        """The answer of `flexday status --json`."""
        stages = {
            each.stage: {"last_day": max(map(str, each.finished), default=None), "days_due": len(each.due)}
            for each in self.stages
        }
        return {"ok": not self.alerts, "problems": [each.as_json() for each in self.alerts], "stages": stages}


def current_alerts(backlog: Backlog, now: datetime) -> list[Alert]:
    """What needs someone now. Days before today are left out, since nothing can be done about them."""
    site, today = backlog.site, backlog.site.calendar.date_of(now)
    alerts = [Alert("failed", None, failure) for failure in recorded_failures(site)]
    for day in (today, today + DAY):
        if site.calendar.planned(day) + GRACE <= now and ("outbox", day) not in backlog.done:
            alerts.append(Alert("late", day, "No plan is published."))
    newest = site.calendar.last_to_plan(now)
    if ("roster", newest) in backlog.done and site.calendar.last_read_for(newest) not in backlog.read:
        alerts.append(
            Alert(
                "stale", newest, f"The newest whole day of readings is {max(backlog.read, default='none')}."
            )
        )
    if heartbeat.has_stopped(site.workspace, now):
        alerts.append(Alert("stalled", None, "flexday serve was started, but its controller takes no steps."))
    with site.warehouse.as_of() as view:
        for day in read_fallback_publications(view, today):
            alerts.append(Alert("fallback", day, "A solver found no plan, so the safe one went out."))
        for day, feeder in read_violated_feeders(view, today):
            alerts.append(Alert("breach", day, f"A limit of feeder {feeder} is expected to break."))
        alerts += [Alert("refused", None, message) for message in read_refusal_messages(view)]
    if site.settings.mlflow.server and is_behind(site.tracker):
        alerts.append(Alert("unsent", None, "The MLflow server lacks some runs."))
    return alerts + [
        Alert("unsent", day, "The OpenADR server lacks its events.") for day, _ in unsent(site, now)
    ]


def check_health(backlog: Backlog, now: datetime) -> Health:
    return Health(current_alerts(backlog, now), stage_progress(backlog, now))


def settings_alerts(error: InputError) -> list[Alert]:
    """The alerts of a workspace that cannot be opened."""
    return [Alert("failed", None, f"Nothing runs. {error}")]


def notify(root: Path, alerts: list[Alert]) -> str | None:
    """Post each alert to the webhook, once for as long as it lasts. Returns a message if posting fails."""
    import httpx

    from flexday.publish.web import NotDeliveredError, request

    (posted := root / ".state" / "notified").mkdir(parents=True, exist_ok=True)
    marks = {posted / alert.fingerprint: alert for alert in alerts}
    with FileLock(posted.with_name("webhook.lock")), httpx.Client() as client:
        for resolved in set(posted.iterdir()) - set(marks):
            resolved.unlink()
        for mark, alert in marks.items():
            if not mark.exists():
                text = f"flexday {root.name}, {alert.day or 'now'}: {alert.message}"
                try:
                    request(client, "POST", os.environ[WEBHOOK], json={**alert.as_json(), "text": text})
                except NotDeliveredError as error:
                    return f"The webhook was not told: {error}. The next run or step tries again."
                mark.touch()
    return None
