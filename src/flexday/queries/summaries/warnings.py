"""The asset checks that failed on a day without stopping its run."""

from dataclasses import dataclass

from flexday.queries.day_view import DayView


@dataclass(frozen=True)
class CheckWarning:
    """A row of `warnings`."""

    asset: str
    check: str
    message: str


def read_warnings(view: DayView) -> tuple[CheckWarning, ...]:
    rows = view.fetch(
        "SELECT asset, name, message FROM warnings WHERE day = $day ORDER BY asset, name", day=view.date
    )
    return tuple(CheckWarning(*row) for row in rows)
