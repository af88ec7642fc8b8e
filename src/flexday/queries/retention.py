"""The reads that decide what retention may remove, and whether it has."""

from datetime import date

from flexday.warehouse.store import View


def read_last_finished_day(view: View, today: date) -> date | None:
    """The last day that was billed or, on a site without bills, the last published day before today."""
    day: date | None = view.frame(
        """SELECT coalesce(max(day) FILTER (asset = 'bills'),
                           max(day) FILTER (asset = 'outbox' AND day < $today))
           FROM partitions""",
        today=today,
    ).item()
    return day


def is_detail_removed(view: View, day: date) -> bool:
    """Whether the day was planned for customers, but its working tables are gone."""
    sql = "SELECT EXISTS (FROM roster WHERE day = $day) AND NOT EXISTS (FROM load_forecast WHERE day = $day)"
    return bool(view.frame(sql, day=day).item())
