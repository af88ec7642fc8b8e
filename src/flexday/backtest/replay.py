"""Replaying one variant: the daily assets run again in a copy from which the live results are deleted."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from datetime import UTC, date, datetime

import polars as pl

from flexday.assets.catalogue import GRAPH
from flexday.backtest import scratch
from flexday.backtest.actuals import Actuals
from flexday.backtest.deterministic import deterministic_assets
from flexday.backtest.metrics import Metrics, score_day
from flexday.backtest.variants import Variant
from flexday.calendar import DAY, days_between
from flexday.pipeline.asset import DailyAsset
from flexday.pipeline.bulk import materialize_days
from flexday.pipeline.context import SiteResources
from flexday.pipeline.due import Batch, read_backlog
from flexday.queries.backtest.settlement import read_replay_settlement
from flexday.queries.decisions import read_decisions


def replay(
    actuals: Actuals, variant: Variant, copy: SiteResources, days: list[date], on_day: Callable[[date], None]
) -> pl.DataFrame:
    """Return a row of metrics for each of `days`. A day between them is learned but not planned."""
    _rewind(actuals, variant, copy, days[0])
    rows = []
    for day in days_between(days[0], days[-1]):
        if day in days:
            on_day(day)
            rows.append({"day": day, **_plan_and_score(actuals, variant, copy, day)})
        catch_up(copy, day)
    with copy.warehouse.as_of() as view:
        settled = read_replay_settlement(view, days[0])
    scores = pl.DataFrame(rows, schema=dict.fromkeys(rows[0], pl.Float64) | {"day": pl.Date})
    return scores.join(settled, on="day", maintain_order="left")


def catch_up(copy: SiteResources, last: date, serving: date | None = None) -> None:
    """Learn and settle what is due up to `last`, and plan nothing. `serving` is the first replayed day."""
    _run(copy, read_backlog(copy, GRAPH).due(datetime.now(UTC), date.max, last, serving=serving), {})


def _rewind(actuals: Actuals, variant: Variant, copy: SiteResources, first: date) -> None:
    """Undo the stages from `first` on. Learning is kept, unless this variant would learn something else."""
    scratch.undo_stage(copy, "plan", first)
    scratch.undo_stage(copy, "settle", first)
    if not variant.enrolled:
        scratch.unenrol_customers(copy)
    live, own = actuals.site.settings, variant.settings
    if (own.profiles, own.holidays) != (live.profiles, live.holidays):
        scratch.undo_stage(copy, "learn", copy.calendar.last_read_for(first))
        catch_up(copy, first - DAY)
    elif actuals.customers:
        scratch.undo_stage(copy, "learn", first)


def _plan_and_score(actuals: Actuals, variant: Variant, copy: SiteResources, on: date) -> Metrics:
    actual, has_foresight = actuals.day_of(on), variant.information == "actuals"
    day, meter_ids = actual.day, actual.meters["meter_id"]
    if has_foresight:
        scratch.reveal_production(copy, day, actual.plants, actual.available_kw)
    _run(
        copy,
        [Batch("plan", tuple(asset.name for asset in GRAPH.stages["plan"]), on, on)],
        deterministic_assets(variant, actual),
    )

    with copy.warehouse.as_of() as view:
        flat_per_mwh = variant.settings.tariff.flat_per_mwh
        decisions = read_decisions(view, day, meter_ids, actual.plants["plant_id"], flat_per_mwh)
    response = actuals.response_to(actual, decisions.instructions)
    if actuals.customers:
        scratch.shift_readings(copy, day, meter_ids, response.load_kw - actual.metered_kw)
    decisions = replace(decisions, position_kw=None) if has_foresight else decisions
    # A variant may change the source voltage, but not the limits that it is scored against.
    source_voltage = {"source_voltage_pu": variant.settings.feeder.source_voltage_pu}
    return score_day(
        actual,
        decisions,
        response,
        actuals.feeders,
        actuals.site.settings.feeder.model_copy(update=source_voltage),
    )


def _run(copy: SiteResources, batches: Iterable[Batch], replacements: Mapping[str, DailyAsset]) -> None:
    for batch in batches:
        for name in batch.assets:
            asset = replacements.get(name, GRAPH.daily[name])
            # A plan goes to the copy's own outbox, as it would live. Nothing reads the statements' files.
            if asset.stage == "settle":
                asset = replace(asset, export=None)
            for _ in materialize_days(copy, GRAPH, asset, batch.days):
                pass
