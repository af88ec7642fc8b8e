"""Where a workspace stands: what is done, due, late, failed or at risk."""

from collections.abc import Sequence
from datetime import date, datetime

from flexday.calendar import DAY, days_between
from flexday.ingest.quality import quality_summary
from flexday.messages import counted
from flexday.operations.failures import failures
from flexday.operations.openadr import unsent
from flexday.pipeline.asset import Stage
from flexday.pipeline.due import Backlog, days_of
from flexday.reporting.summary import DaySummary
from flexday.warehouse.store import View

DONE: dict[Stage, str] = {"learn": "Learned", "plan": "Planned", "settle": "Settled"}


def spans(days: Sequence[date]) -> str:
    """Sorted days as text, with runs of them joined."""
    present = set(days)
    firsts, lasts = ([day for day in days if day + step not in present] for step in (-DAY, DAY))
    listed = [
        str(first) if first == last else f"{first} to {last}"
        for first, last in zip(firsts, lasts, strict=True)
    ]
    return ", ".join(["...", *listed[-4:]] if listed[4:] else listed)


def progress_lines(backlog: Backlog, now: datetime) -> list[str]:
    site, due = backlog.site, backlog.due(now)
    lines = []
    for stage, label in DONE.items():
        days = backlog.finished(stage)
        lines.append(f"{label}   {counted(len(days), 'day')}{f': {spans(days)}' if days else ''}")
        if waiting := days_of(stage, due):
            lines.append(f"  Due     {spans(waiting)}, at the next flexday run.")
    lines += [f"FAILED    {failure}" for failure in failures(site)]
    if waiting := [day for day, _ in unsent(site, now)]:
        lines.append(
            f"Unsent    The OpenADR server lacks {spans(waiting)}; the next run or step tries again."
        )
    with site.warehouse.as_of() as view:
        return lines + _record(view) + quality_summary(view)


def waiting_lines(backlog: Backlog, now: datetime) -> list[str]:
    """What flexday cannot do until more files come."""
    calendar, read, lines = backlog.site.calendar, sorted(backlog.read), []
    if unloaded := [day for day in backlog.unplanned(now) if not backlog.has_grid_load(day)]:
        lines.append(f"Waiting   No plan for {spans(unloaded)}: no full load in inbox/grid by planning time.")
    if backlog.grid_alone:
        return lines
    if len(read) < (needed := backlog.site.settings.profiles.window_days):
        return [f"Waiting   A plan needs {needed} whole days of readings; inbox/meters has {len(read)}."]
    if blocked := [day for day in backlog.unplanned(now) if not backlog.has_prices(day)]:
        lines.append(f"Waiting   No plan for {spans(blocked)}: no full day-ahead prices by planning time.")
        with backlog.site.warehouse.as_of() as view:
            priced = view.frame("SELECT DISTINCT day FROM prices ORDER BY day")["day"].to_list()
        lines.append(f"          inbox/prices has given {spans(priced) or 'none'}.")
    if gaps := [day for day in days_between(read[0], read[-1]) if day not in backlog.read]:
        lines.append(f"Missing   No readings for {spans(gaps)}.")
    if calendar.readings_known(read[-1] + DAY) < now and not backlog.site.settings.simulated:
        lines.append(f"Late      The newest whole day of readings is {read[-1]}.")
    return lines


def latest_summaries(backlog: Backlog, until: date = date.max) -> list[str]:
    planned, settled = (
        [day for day in backlog.finished(stage) if day <= until] for stage in ("plan", "settle")
    )
    lines: list[str] = []
    for days, part in ((settled, DaySummary.settlement), (planned, DaySummary.plan)):
        if days:
            with backlog.site.context(days[-1]).reading() as view:
                lines += part(DaySummary(backlog.site, view, days[-1]))
    return lines


def _record(view: View) -> list[str]:
    queries = {
        "Steered ": "FROM controller_steps",
        "At risk ": "FROM breaches",
        "Fallback": "FROM publications WHERE status = 'fallback'",
        "Pending ": "FROM warnings WHERE name IN ('nothing_pending', 'everyone_billed', 'limits_measured')",
    }
    days = {
        label: view.frame(f"SELECT DISTINCT day {rows} ORDER BY day")["day"].to_list()
        for label, rows in queries.items()
    }
    return [
        f"{label}  {counted(len(found), 'day')}: {spans(found)}" for label, found in days.items() if found
    ]
