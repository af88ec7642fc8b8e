"""The response profile classes that a plan was made with, and their recent history."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from flexday.calendar import DAY
from flexday.queries.day_view import DayView
from flexday.warehouse.store import View


@dataclass(frozen=True)
class ClassTrends:
    """Rows of some consecutive days, oldest first."""

    shares: pl.DataFrame
    """`day`, `class_id` and `share`."""
    changes: pl.DataFrame
    """`day`, `kind`, `from_class_id` and `to_class_id`."""
    validity: pl.DataFrame
    """`day`, `explained_share`, `davies_bouldin` and `xie_beni`."""


def read_last_learned_day(view: DayView) -> date | None:
    """The day of the classes that the view's day was planned with."""
    last = view.calendar.last_read_for(view.date)
    found: date | None = view.frame("SELECT max(day) FROM class_updates WHERE day <= $last", last=last).item()
    return found


def read_class_shares(view: View, learned: date | None) -> pl.DataFrame:
    """Each `class_id` in order, with its `share` of the profiles."""
    return view.frame("SELECT class_id, share FROM classes WHERE day = $day ORDER BY class_id", day=learned)


def read_class_sizes(view: DayView) -> pl.DataFrame:
    """Each class in the day's plan with its customers and elasticities, the largest first."""
    return view.frame(
        """SELECT class_id, count(*) AS customers, count(*) FILTER (programme = 'price') AS on_tariff,
                  any_value(format('{:.2f} ± {:.2f}', round(elasticity, 2) + 0, standard_error)) AS measured,
                  any_value(planned_elasticity) AS planned, any_value(verdict) AS verdict
           FROM roster LEFT JOIN elasticities USING (day, class_id) WHERE day = $day
           GROUP BY class_id ORDER BY customers DESC, class_id""",
        day=view.date,
    )


def read_profile_sample(view: View, last: date, days: int, most: int) -> pl.DataFrame:
    """At most `most` usable profiles of the `days` days up to `last`, chosen by hash."""
    return view.frame(
        """SELECT day, meter_id, load_kw FROM profiles
           WHERE day > $before AND day <= $last AND status = 'usable'
           ORDER BY hash(meter_id, day) LIMIT $most""",
        before=last - days * DAY,
        last=last,
        most=most,
    )


def read_class_trends(view: View, last: date, days: int) -> ClassTrends:
    in_window = "WHERE day > $before AND day <= $last ORDER BY ALL"
    shares, changes, validity = (
        view.frame(sql, before=last - days * DAY, last=last)
        for sql in (
            f"SELECT day, class_id, share FROM classes {in_window}",
            f"SELECT day, kind, from_class_id, to_class_id FROM class_lineage {in_window}",
            f"SELECT day, explained_share, davies_bouldin, xie_beni FROM class_updates {in_window}",
        )
    )
    return ClassTrends(shares, changes, validity)


def read_entropies(view: View, learned: date) -> pl.Series:
    """The entropy of each customer's classes."""
    return view.frame("SELECT entropy FROM variability WHERE day = $day", day=learned)["entropy"]
