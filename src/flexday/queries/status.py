"""Reads across all days, for a workspace's status and alerts."""

from dataclasses import dataclass
from datetime import date

from flexday.warehouse.store import View

_READING_QUALITIES = ("estimated", "register_gap", "short_gap", "partial", "implausible")
"""The findings that are also a reading's `quality`, and are therefore counted with the readings."""


@dataclass(frozen=True)
class NotableDays:
    """The days on which something happened that an operator may want to look at, oldest first."""

    controlled: tuple[date, ...]
    """The intraday controller took a step."""
    at_risk: tuple[date, ...]
    """A feeder limit was not held at the accepted risk."""
    fallback: tuple[date, ...]
    """A solver found no plan, so its fallback was published."""
    pending: tuple[date, ...]
    """Part of the settlement still waits for readings."""


@dataclass(frozen=True)
class DataQuality:
    """How much of the readings was measured, what ingestion found, and which files are still refused."""

    readings: dict[str, int]
    """The number of readings of each quality, the most frequent first."""
    findings: dict[str, int]
    """How often each other kind of finding occurred, the most frequent first."""
    refusals: tuple[str, ...]
    """The message of each refused file, in order of file."""


def read_data_quality(view: View) -> DataQuality:
    """The quality of all that has been loaded so far."""
    readings = view.fetch("SELECT quality, count(*) AS n FROM readings GROUP BY ALL ORDER BY n DESC, quality")
    findings = view.fetch(
        """SELECT finding, sum(occurrences)::BIGINT AS n FROM data_quality
           WHERE NOT list_contains($qualities, finding) GROUP BY ALL ORDER BY n DESC, finding""",
        qualities=list(_READING_QUALITIES),
    )
    refusals = view.fetch("SELECT message FROM refused_files ORDER BY file")
    return DataQuality(dict(readings), dict(findings), tuple(message for (message,) in refusals))


def read_notable_days(view: View) -> NotableDays:
    return NotableDays(
        controlled=_days(view, "SELECT DISTINCT day FROM controller_steps"),
        at_risk=_days(view, "SELECT DISTINCT day FROM breaches"),
        fallback=_days(view, "SELECT DISTINCT day FROM publications WHERE status = 'fallback'"),
        pending=_days(
            view,
            """SELECT DISTINCT day FROM warnings
               WHERE name IN ('nothing_pending', 'everyone_billed', 'limits_measured')""",
        ),
    )


def read_priced_days(view: View) -> tuple[date, ...]:
    """The days for which any wholesale price has been loaded."""
    return _days(view, "SELECT DISTINCT day FROM prices")


def read_published_days(view: View) -> tuple[date, ...]:
    return _days(view, "SELECT DISTINCT day FROM publications")


def read_latest_versions(view: View, first: date) -> list[tuple[date, int]]:
    """Each published day from `first` on, with the number of its latest version."""
    return view.fetch(
        "SELECT day, max(version) FROM publications WHERE day >= $first GROUP BY day ORDER BY day",
        first=first,
    )


def read_fallback_publications(view: View, first: date) -> list[date]:
    """The day of each version from `first` on that was published as a fallback."""
    rows = view.fetch(
        "SELECT day FROM publications WHERE day >= $first AND status = 'fallback' ORDER BY day", first=first
    )
    return [day for (day,) in rows]


def read_violated_feeders(view: View, first: date) -> list[tuple[date, str]]:
    """Each day from `first` on and each feeder on which the forecast violates a limit."""
    return view.fetch(
        "SELECT DISTINCT day, feeder FROM breaches WHERE day >= $first AND expected_excess > 0 ORDER BY ALL",
        first=first,
    )


def read_refusal_messages(view: View) -> list[str]:
    """The message of each file in the inbox that is still refused."""
    return [message for (message,) in view.fetch("SELECT message FROM refused_files ORDER BY message")]


def _days(view: View, sql: str) -> tuple[date, ...]:
    return tuple(sorted(day for (day,) in view.fetch(sql)))
