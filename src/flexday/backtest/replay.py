"""One variant's days: the real steps, in a copy that has forgotten what the live site made of those days."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from datetime import UTC, date, datetime

import polars as pl

from flexday.assets.catalogue import GRAPH
from flexday.backtest import scratch
from flexday.backtest.actuals import Actuals
from flexday.backtest.decisions import read_decisions
from flexday.backtest.deterministic import stand_ins
from flexday.backtest.metrics import Figures, score_day
from flexday.backtest.settlement import read_settled
from flexday.backtest.variants import Variant
from flexday.calendar import DAY, days_between
from flexday.pipeline.asset import DailyAsset
from flexday.pipeline.context import SiteResources
from flexday.pipeline.due import Batch, read_backlog
from flexday.pipeline.materialize import materialize


def replay(
    world: Actuals, variant: Variant, copy: SiteResources, days: list[date], starting: Callable[[date], None]
) -> pl.DataFrame:
    """A row of figures for each of the `days`. Any day between them is only learned."""
    _rewind(world, variant, copy, days[0])
    rows = []
    for day in days_between(days[0], days[-1]):
        if day in days:
            starting(day)
            rows.append({"day": day, **_plan_and_judge(world, variant, copy, day)})
        catch_up(copy, day)
    with copy.warehouse.as_of() as view:
        settled = read_settled(view, days[0])
    judged = pl.DataFrame(rows, schema=dict.fromkeys(rows[0], pl.Float64) | {"day": pl.Date})
    return judged.join(settled, on="day", maintain_order="left")


def catch_up(copy: SiteResources, last: date) -> None:
    """Learn and settle what is due up to this day, and plan nothing."""
    _run(copy, read_backlog(copy, GRAPH).due(datetime.now(UTC), date.max, last), {})


def _rewind(world: Actuals, variant: Variant, copy: SiteResources, first: date) -> None:
    """The live site's learning stays, unless this variant would learn something else."""
    scratch.forget(copy, "plan", first)
    scratch.forget(copy, "settle", first)
    if not variant.enrolled:
        scratch.enrol_nobody(copy)
    live, own = world.site.settings, variant.settings
    if (own.profiles, own.holidays) != (live.profiles, live.holidays):
        scratch.forget(copy, "learn", copy.calendar.last_read_for(first))
        catch_up(copy, first - DAY)
    elif world.customers:
        scratch.forget(copy, "learn", first)


def _plan_and_judge(world: Actuals, variant: Variant, copy: SiteResources, on: date) -> Figures:
    outturn, foresees = world.outturn(on), variant.knows == "outturn"
    day, meter_ids = outturn.day, outturn.meters["meter_id"]
    if foresees:
        scratch.foretell_plants(copy, day, outturn.plants, outturn.available_kw)
    _run(
        copy,
        [Batch("plan", tuple(step.name for step in GRAPH.stages["plan"]), on, on)],
        stand_ins(variant, outturn),
    )

    with copy.warehouse.as_of() as view:
        flat_per_mwh = variant.settings.tariff.flat_per_mwh
        orders = read_decisions(view, day, meter_ids, outturn.plants["plant_id"], flat_per_mwh)
    answer = world.answer(outturn, orders.told)
    if world.customers:
        scratch.move_readings(copy, day, meter_ids, answer.load_kw - outturn.metered_kw)
    orders = replace(orders, position_kw=None) if foresees else orders
    # A variant may hold the source at another voltage, but it cannot move the limits that it is judged by.
    source = {"source_voltage_pu": variant.settings.feeder.source_voltage_pu}
    return score_day(
        outturn, orders, answer, world.feeders, world.site.settings.feeder.model_copy(update=source)
    )


def _run(copy: SiteResources, due: Iterable[Batch], instead: Mapping[str, DailyAsset]) -> None:
    for work in due:
        for name in work.assets:
            for day in work.days:
                materialize(copy, GRAPH, replace(instead.get(name, GRAPH.daily[name]), export=None), day)
