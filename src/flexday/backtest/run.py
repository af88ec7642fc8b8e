"""A backtest from start to end. Of the live site it reads one copy, taken between two steps."""

from collections.abc import Callable
from datetime import date
from functools import partial
from itertools import count

import polars as pl

from flexday.backtest.actuals import read_actuals
from flexday.backtest.caveats import about_the_data, about_the_solves
from flexday.backtest.comparison import Comparison
from flexday.backtest.period import replayable_days
from flexday.backtest.replay import catch_up, replay
from flexday.backtest.scratch import copy_of, scratch_space
from flexday.backtest.variants import Variant, changed, with_references
from flexday.calendar import days_between
from flexday.errors import FlexdayError
from flexday.ingest.inbox import ingest_inbox
from flexday.pipeline.context import SiteResources

UNUSED_WORK = {"market.value_information": False}
"""What changes no plan, and a replay spares itself."""


def run_backtest(
    live: SiteResources,
    variants: list[Variant],
    first: date | None,
    last: date | None,
    response: float | None,
    advance: Callable[[str, int, int], None],
) -> Comparison:
    with scratch_space(live) as space, copy_of(live, live.settings, space) as base:
        refused = ingest_inbox(live.workspace, base.warehouse, advance).refused
        days = replayable_days(base, first, last)
        advance("learning", 0, 1)
        catch_up(base, days[-1])
        world = read_actuals(base, days[0], response)
        variants, done, parts = with_references(live.settings, variants, world.customers), count(), []

        def starting(variant: Variant, day: date) -> None:
            advance(f"{variant.name} {day}", next(done), len(variants) * len(days))

        for variant in variants:
            with copy_of(base, changed(variant.settings, UNUSED_WORK), space) as copy:
                try:
                    rows = replay(world, variant, copy, days, partial(starting, variant))
                except FlexdayError as error:
                    raise FlexdayError(f"The replay of '{variant.name}' stopped. {error}") from None
            parts.append(rows.select(pl.lit(variant.name).alias("variant"), pl.all()))
        asked = days_between(first or days[0], last or days[-1])
        cautions = [*about_the_data(base, parts[0], len(asked), len(refused)), *about_the_solves(parts)]
    return Comparison(live.settings, variants, response, world.customers, pl.concat(parts), cautions)
