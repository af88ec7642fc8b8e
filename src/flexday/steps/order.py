"""As of when a step runs, and what must be stored before it may."""

from datetime import date, datetime

from flexday.calendar import DAY
from flexday.errors import FlexdayError
from flexday.settlement.baselines import LOOKBACK_DAYS
from flexday.steps.catalogue import STAGES, STEPS
from flexday.steps.site import Site
from flexday.steps.step import Step
from flexday.warehouse.store import View

GRID_STEPS = ("scenarios", "schedule", "outbox")
"""All that a day takes when there is a grid and no readings."""

_EVE_UNSCHEDULED = """
    SELECT EXISTS (FROM grid_units)
        AND count(*) FILTER (asset = 'scenarios') > count(*) FILTER (asset = 'schedule')
    FROM partitions WHERE day = $eve"""


def moments_of(site: Site, view: View, step: Step, day: date, *, again: bool) -> list[datetime]:
    """When the step is run as of: its usual moment, and once more if readings were issued after that.

    A backfill thus stores both what later plans saw at the time and what is right now.
    """
    if step.stage == "plan":
        return [site.calendar.planned(day)]
    usual = site.calendar.learned(day)
    if step.stage == "learn" and step.name != "profiles":
        return [usual]
    first = day - (LOOKBACK_DAYS if step.stage == "settle" else 0) * DAY
    latest = view.frame(
        "SELECT greatest(max(known_at), $usual) FROM history.readings WHERE day BETWEEN $first AND $day",
        usual=usual,
        first=first,
        day=day,
    ).item()
    return [latest] if again else sorted({usual, latest})


def require_inputs(site: Site, view: View, step: Step, day: date, done: set[str]) -> None:
    """Dagster does not stop a backfill from running days out of order, so each step checks for itself."""
    same_day = [
        name for name in step.needs if name in STEPS and (step.stage != "plan" or STEPS[name].stage == "plan")
    ]
    if step.name in GRID_STEPS and "roster" not in done and _grid_alone(view):
        same_day = list(GRID_STEPS[: GRID_STEPS.index(step.name)])
    if missing := [name for name in same_day if name not in done]:
        raise FlexdayError(
            f"{step.name} for {day} needs {missing[0]} first; flexday run does everything in order."
        )

    if step.name == "schedule" and view.frame(_EVE_UNSCHEDULED, eve=day - DAY).item():
        raise FlexdayError(
            f"schedule for {day} starts from that of {day - DAY}; flexday run does everything in order."
        )

    # Each pair says: on earlier days, wherever the first step is done, the second must be too.
    pairs, until = [("profiles", "classes")], day - DAY
    if step.name == "roster":
        pairs += [("outbox", settle.name) for settle in STAGES["settle"]]
        until = site.calendar.last_read_for(day)
    elif step.name != "classes":
        return
    behind = view.frame(
        """SELECT day, second FROM (SELECT unnest($firsts) AS asset, unnest($seconds) AS second)
           JOIN partitions USING (asset) SEMI JOIN (FROM partitions WHERE asset = 'profiles') USING (day)
           ANTI JOIN (SELECT asset AS second, day FROM partitions) USING (second, day)
           WHERE day <= $until
               AND (asset <> 'outbox' OR day IN (SELECT day FROM partitions WHERE asset = 'roster'))
           ORDER BY ALL LIMIT 1""",
        firsts=[first for first, _ in pairs],
        seconds=[second for _, second in pairs],
        until=until,
    )
    for earlier, name in behind.iter_rows():
        raise FlexdayError(
            f"{step.name} for {day} needs {name} for {earlier} first; flexday run does everything in order."
        )


def _grid_alone(view: View) -> bool:
    return bool(view.frame("SELECT EXISTS (FROM grid_buses) AND NOT EXISTS (FROM readings)").item())
