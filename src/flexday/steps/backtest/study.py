"""A backtest from start to end. Of the live site it reads one copy, taken between two steps."""

from collections.abc import Callable, Iterator
from datetime import date
from functools import partial
from itertools import count

import polars as pl

from flexday.calendar import days_between
from flexday.errors import FlexdayError
from flexday.ingest.inbox import ingest_inbox
from flexday.steps.backtest.comparison import Comparison
from flexday.steps.backtest.period import replayable_days
from flexday.steps.backtest.replay import catch_up, replay
from flexday.steps.backtest.scratch import copy_of, scratch_space
from flexday.steps.backtest.variants import Variant, changed, with_references
from flexday.steps.backtest.world import read_world
from flexday.steps.site import Site
from flexday.words import counted

UNUSED_WORK = {"market.value_information": False}
"""What changes no plan, and a replay spares itself."""


def compare(
    live: Site,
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
        world = read_world(base, days[0], response)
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
        cautions = [*_about_the_data(base, parts[0], len(asked), len(refused)), *_about_the_solves(parts)]
    return Comparison(live.settings, variants, response, world.customers, pl.concat(parts), cautions)


def _about_the_data(base: Site, rows: pl.DataFrame, asked_days: int, refused_files: int) -> Iterator[str]:
    with base.warehouse.as_of() as view:
        published = view.frame("SELECT DISTINCT day FROM publications")["day"]
    if live_days := int(rows["day"].is_in(published.implode()).sum()):
        removed_kwh = float(rows["removed_kwh"].sum())
        yield (
            f"The live programme ran on {counted(live_days, 'day')} of these. Any answer to it is in the "
            "readings, and counts for every row, the flat one too"
            + (f", but for a measured {removed_kwh:,.0f} kWh up or down, now undone." if removed_kwh else ".")
        )
    if filled_kwh := round(float(rows["filled_kwh"].sum())):
        yield f"Readings are missing for about {filled_kwh:,} kWh, which count as on the days before."
    if left_out := asked_days - rows.height:
        yield f"Left out for lack of readings or prices: {counted(left_out, 'day')}."
    if refused_files:
        yield f"Left out as refused: {counted(refused_files, 'file')} of the inbox; flexday ingest says why."


def _about_the_solves(replays: list[pl.DataFrame]) -> Iterator[str]:
    for rows in replays:
        if unfinished := int(rows["unfinished_solves"].sum()):
            yield f"{rows['variant'][0]} had {counted(unfinished, 'solve')} that stopped early or fell back."
