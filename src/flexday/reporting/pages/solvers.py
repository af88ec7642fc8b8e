"""The section on solvers: how each solve ended, its optimality gap, and the controller's steps."""

from collections.abc import Iterator

import polars as pl

from flexday.messages import counted
from flexday.publish.page import Block, PageTable, Tone
from flexday.queries.report.solvers import read_controller_steps, read_solve_totals
from flexday.reporting.formats import local_time
from flexday.reporting.pages.report_day import ReportDay, first_rows, with_headings

TONES: dict[str, Tone] = {"fallback": "bad", "stopped_early": "warn"}


def solvers(report: ReportDay) -> Iterator[Block]:
    yield from _solves(report)
    yield from _controller(report)


def _solves(report: ReportDay) -> Iterator[PageTable]:
    rows = read_solve_totals(report.view)
    if rows.height:
        fallbacks, early = (rows.filter(status=status)["solves"].sum() for status in TONES)
        yield PageTable(
            "Gaps and fallbacks",
            f"Of {counted(int(rows['solves'].sum()), 'solve')}, {fallbacks or 'none'} fell back and "
            f"{early or 'none'} ran out of time. A gap is the most by which a better plan could gain.",
            with_headings(
                rows.with_columns(pl.col("model", "status").str.replace_all("_", " ")),
                model="Model",
                status="Ended",
                solves="Solves",
                gap=f"Largest gap, {report.currency}",
                seconds="Seconds",
            ),
            tones=[TONES.get(status, "plain") for status in rows["status"]],
        )


def _controller(report: ReportDay) -> Iterator[PageTable]:
    steps = read_controller_steps(report.view)
    if steps.is_empty():
        return
    fell_back, sent = pl.col("recourse").eq_missing("fallback"), pl.col("published").fill_null("") != ""
    acted = steps.filter(fell_back | sent | (pl.col("prices_changed") > 0))
    last_at = local_time(steps["step_at"][0], report.view.settings)
    shown = acted if acted.height else steps.head(1)
    yield first_rows(
        "Controller steps",
        f"{counted(steps.height, 'step')} up to {last_at}, of which "
        f"{acted.height or 'none'} sent something or fell back.",
        pl.DataFrame(
            {
                "At": report.local_times(shown["step_at"]),
                "Prices revised": shown["prices_changed"],
                f"Gain, {report.currency}": shown["gain"],
                "Dispatch": shown["recourse"],
                "Sent": shown["published"].str.replace_all(" ", ", ").str.replace_all("_", " "),
            }
        ),
    )
