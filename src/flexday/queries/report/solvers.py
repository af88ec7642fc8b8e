"""How a day's solves ended, and the intraday controller's steps."""

import polars as pl

from flexday.queries.day_view import DayView


def read_solve_totals(view: DayView) -> pl.DataFrame:
    """The number, largest gap and time of the solves of each model and status, in the order they began."""
    return view.frame(
        """SELECT model, status, count(*) AS solves, max(abs(objective - bound)) AS gap,
                  sum(seconds) AS seconds
           FROM solver_runs WHERE day = $day GROUP BY model, status
           ORDER BY min(solved_as_of), model, status""",
        day=view.date,
    )


def read_controller_steps(view: DayView) -> pl.DataFrame:
    """The day's rows of `controller_steps`, the newest first."""
    return view.rows("controller_steps", order="step_at DESC")


def count_dispatch_fallbacks(view: DayView) -> int:
    """The number of controller steps at which the solver found no dispatch."""
    sql = "SELECT count(*) FROM controller_steps WHERE day = $day AND recourse = 'fallback'"
    return int(view.frame(sql, day=view.date).item())
