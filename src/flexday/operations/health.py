"""What a monitor should know: the problems that need someone now, and telling a webhook of them."""

import hashlib
import os
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path

from filelock import FileLock

from flexday.calendar import DAY
from flexday.errors import InputError
from flexday.operations import heartbeat
from flexday.operations.failures import failures
from flexday.operations.openadr import unsent
from flexday.operations.status import DONE
from flexday.pipeline.due import Backlog, days_of
from flexday.registry.forwarding import is_behind

WEBHOOK = "FLEXDAY_WEBHOOK_URL"
GRACE = timedelta(hours=1)
"""A plan is late once it is missing this long after its time."""

_QUERIES = {
    "fallback": """SELECT day, 'A solver found no plan, so the safe one went out.' FROM publications
                   WHERE day >= $today AND status = 'fallback'""",
    "breach": """SELECT day, format('A limit of feeder {} is expected to break.', feeder) FROM breaches
                 WHERE day >= $today AND expected_excess > 0 GROUP BY day, feeder""",
    "refused": "SELECT NULL::DATE, message FROM refused_files WHERE $today IS NOT NULL",
}


@dataclass(frozen=True)
class Alert:
    kind: str
    """`failed`, `late`, `stale`, `stalled`, `fallback`, `breach`, `refused` or `unsent`."""
    day: date | None
    message: str

    def as_json(self) -> dict[str, str | None]:
        return {"kind": self.kind, "day": str(self.day) if self.day else None, "message": self.message}


def current_alerts(backlog: Backlog, now: datetime) -> list[Alert]:
    """Of today and later days only: the past needs nobody."""
    site, today = backlog.site, backlog.site.calendar.date_of(now)
    found = [Alert("failed", None, failure) for failure in failures(site)]
    for day in (today, today + DAY):
        if site.calendar.planned(day) + GRACE <= now and ("outbox", day) not in backlog.done:
            found.append(Alert("late", day, "No plan is published."))
    newest = site.calendar.last_to_plan(now)
    if ("roster", newest) in backlog.done and site.calendar.last_read_for(newest) not in backlog.read:
        found.append(
            Alert(
                "stale", newest, f"The newest whole day of readings is {max(backlog.read, default='none')}."
            )
        )
    if heartbeat.has_stopped(site.workspace, now):
        found.append(Alert("stalled", None, "flexday serve was started, but its controller takes no steps."))
    with site.warehouse.as_of() as view:
        for kind, sql in _QUERIES.items():
            found += [Alert(kind, *row) for row in view.frame(f"{sql} ORDER BY ALL", today=today).iter_rows()]
    if site.settings.mlflow.server and is_behind(site.tracker):
        found.append(Alert("unsent", None, "The MLflow server lacks some runs."))
    return found + [
        Alert("unsent", day, "The OpenADR server lacks its events.") for day, _ in unsent(site, now)
    ]


def report(backlog: Backlog, now: datetime) -> dict[str, object]:
    """The answer of `flexday status --json`."""
    found, due = current_alerts(backlog, now), backlog.due(now)
    stages = {
        stage: {
            "last_day": max(map(str, backlog.finished(stage)), default=None),
            "days_due": len(days_of(stage, due)),
        }
        for stage in DONE
    }
    return {"ok": not found, "problems": [each.as_json() for each in found], "stages": stages}


def wrong_settings(error: InputError) -> list[Alert]:
    """All that can be said of a workspace that does not open."""
    return [Alert("failed", None, f"Nothing runs. {error}")]


def notify(root: Path, found: list[Alert]) -> str | None:
    """Post each problem to the webhook, once for as long as it lasts. Returns why that failed, if it did."""
    import httpx

    from flexday.publish.web import NotDeliveredError, request

    (told := root / ".state" / "notified").mkdir(parents=True, exist_ok=True)
    marks = {told / hashlib.sha256(repr(problem).encode()).hexdigest(): problem for problem in found}
    with FileLock(told.with_name("webhook.lock")), httpx.Client() as client:
        for mended in set(told.iterdir()) - set(marks):
            mended.unlink()
        for mark, problem in marks.items():
            if not mark.exists():
                text = f"flexday {root.name}, {problem.day or 'now'}: {problem.message}"
                try:
                    request(client, "POST", os.environ[WEBHOOK], json={**problem.as_json(), "text": text})
                except NotDeliveredError as error:
                    return f"The webhook was not told: {error}. The next run or step tries again."
                mark.touch()
    return None
