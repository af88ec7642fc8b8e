"""How each solve ended and how far from the best it may be, and what the controller did."""

from collections.abc import Iterator

import polars as pl

from flexday.messages import counted
from flexday.publish.page import Block, PageTable, Tone
from flexday.reporting.pages.report_day import ReportDay, first_rows

TONES: dict[str, Tone] = {"fallback": "bad", "stopped early": "warn"}


def solvers(source: ReportDay) -> Iterator[Block]:
    yield from _solves(source)
    yield from _controller(source)


def _solves(source: ReportDay) -> Iterator[PageTable]:
    rows = source.rows(
        """SELECT replace(model, '_', ' ') AS "Model", replace(status, '_', ' ') AS "Ended",
                  count(*) AS "Solves", max(abs(objective - bound)) AS gap, sum(seconds) AS "Seconds"
           FROM solver_runs WHERE day = $day GROUP BY model, status
           ORDER BY min(solved_as_of), model, status"""
    )
    if rows.height:
        fallbacks, early = (rows.filter(Ended=status)["Solves"].sum() for status in TONES)
        yield PageTable(
            "Gaps and fallbacks",
            f"Of {counted(int(rows['Solves'].sum()), 'solve')}, {fallbacks or 'none'} fell back and "
            f"{early or 'none'} ran out of time. A gap is the most by which a better plan could gain.",
            rows.rename({"gap": f"Largest gap, {source.currency}"}),
            tones=[TONES.get(status, "plain") for status in rows["Ended"]],
        )


def _controller(source: ReportDay) -> Iterator[PageTable]:
    steps = source.rows("FROM controller_steps WHERE day = $day ORDER BY step_at DESC")
    if steps.is_empty():
        return
    stuck, sent = pl.col("recourse").eq_missing("fallback"), pl.col("published").fill_null("") != ""
    acted = steps.filter(stuck | sent | (pl.col("prices_changed") > 0))
    shown = acted if acted.height else steps.head(1)
    yield first_rows(
        "Controller steps",
        f"{counted(steps.height, 'step')} up to {source.clock(steps['step_at'][0])}, of which "
        f"{acted.height or 'none'} sent something or fell back.",
        pl.DataFrame(
            {
                "At": source.clocks(shown["step_at"]),
                "Prices revised": shown["prices_changed"],
                f"Gain, {source.currency}": shown["gain"],
                "Dispatch": shown["recourse"],
                "Sent": shown["published"].str.replace_all(" ", ", ").str.replace_all("_", " "),
            }
        ),
    )
