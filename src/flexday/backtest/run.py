"""The backtest's entry point. It works on one consistent copy of the live site, which may keep running."""

from datetime import date
from functools import partial
from itertools import count

import polars as pl

from flexday.backtest.actuals import read_actuals
from flexday.backtest.caveats import data_caveats, solver_caveats
from flexday.backtest.comparison import Comparison
from flexday.backtest.period import replayable_days
from flexday.backtest.replay import catch_up, replay
from flexday.backtest.scratch import copy_of, scratch_space
from flexday.backtest.variants import Variant, with_changes, with_references
from flexday.calendar import days_between
from flexday.errors import FlexdayError
from flexday.ingest.inbox import ingest_inbox
from flexday.pipeline.context import SiteResources
from flexday.progress import Progress

SKIPPED_WORK = {"market.value_information": False}
"""Settings that turn off work which changes no plan, to make a replay faster."""


def run_backtest(
    live: SiteResources,
    variants: list[Variant],
    first: date | None,
    last: date | None,
    response: float | None,
    on_progress: Progress,
) -> Comparison:
    with scratch_space(live) as space, copy_of(live, live.settings, space) as base:
        refused = ingest_inbox(live.workspace, base.warehouse, on_progress).refused
        days = replayable_days(base, first, last)
        on_progress("learning", 0, 1)
        catch_up(base, days[-1], serving=days[0])
        actuals = read_actuals(base, days[0], response)
        variants, done, replays = with_references(live.settings, variants, actuals.customers), count(), []

        def on_day(variant: Variant, day: date) -> None:
            on_progress(f"{variant.name} {day}", next(done), len(variants) * len(days))

        for variant in variants:
            with copy_of(base, with_changes(variant.settings, SKIPPED_WORK), space) as copy:
                try:
                    rows = replay(actuals, variant, copy, days, partial(on_day, variant))
                except FlexdayError as error:
                    raise FlexdayError(f"The replay of '{variant.name}' stopped. {error}") from None
            replays.append(rows.select(pl.lit(variant.name).alias("variant"), pl.all()))
        asked = days_between(first or days[0], last or days[-1])
        caveats = [*data_caveats(base, replays[0], len(asked), len(refused)), *solver_caveats(replays)]
    return Comparison(live.settings, variants, response, actuals.customers, pl.concat(replays), caveats)
