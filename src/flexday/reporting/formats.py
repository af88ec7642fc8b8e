"""How a site's money, times and days are written, in the terminal and on pages alike."""

from collections.abc import Iterable
from datetime import date, datetime
from decimal import Decimal

from flexday.queries.summaries.schedule import Period
from flexday.settings import Settings

Paragraph = tuple[str, list[str]]
"""A short label and its sentences. One without sentences is not shown."""


def money(amount: float | Decimal, settings: Settings) -> str:
    return f"{amount:,.2f} {settings.currency}"


def local_time(moment: datetime, settings: Settings) -> str:
    return f"{settings.calendar.local(moment):%H:%M}"


def local_periods(periods: Iterable[Period], settings: Settings) -> str:
    return ", ".join(f"{local_time(start, settings)}-{local_time(end, settings)}" for start, end in periods)


def day_title(lead: str, day: date, settings: Settings) -> str:
    """Such as `Plan for Friday 2025-01-31`, with a note if the site's data is simulated."""
    return f"{lead} {day:%A} {day}{' (simulated data)' if settings.simulated else ''}"
