"""The call phase of the MPC: a further round of calls. Earlier calls are never withdrawn."""

from dataclasses import replace

import polars as pl

from flexday.assets.settlement.deliveries import measured_calls
from flexday.flows.horizon import prices_fixed
from flexday.flows.records import RedispatchResult
from flexday.pipeline.context import DayContext
from flexday.queries.controller import has_called_readings, has_open_targets
from flexday.queries.events import read_accepted_blocks, read_operator_events
from flexday.queries.portfolio import has_resources, read_portfolio
from flexday.queries.publications import read_publication
from flexday.solvers.community.recovery import device_tables, schedule_rebound
from flexday.solvers.community.top_ups import (
    expected_delivery_shares,
    restored_dispatcher,
    top_up,
)

_TABLES = ("calls", "event_targets", "recoveries", "deferred_load", "device_dispatch")


def redispatch(context: DayContext) -> RedispatchResult:
    """Serve new events and real-time blocks, and call others where delivery is expected to fall short."""
    start = prices_fixed(context)
    with context.reading() as view:
        asked = read_operator_events(view)
        if start == len(context.day) or not (asked or has_resources(view)):
            return RedispatchResult({})
        # The terms of calls were promised with the plan, so a change of settings does not reach them.
        terms = read_publication(view, context.date).settings
        settings = context.settings.model_copy(update={"pay": terms.pay, "events": terms.events})
        context, view = replace(context, settings=settings), replace(view, settings=settings)
        stored = {name: view.rows(name).drop("known_at") for name in _TABLES}
        if not asked and not has_open_targets(view, start):
            return RedispatchResult({})
        portfolio = read_portfolio(view)
        blocks = read_accepted_blocks(view, portfolio, "real_time_dispatch")
        metered = has_called_readings(view)

    past = (
        measured_calls(context, int((context.day.hours_after(context.moment) < 0).sum())) if metered else None
    )
    dispatcher = restored_dispatcher(
        context.day, context.settings, portfolio, start, expected_delivery_shares(portfolio, past), stored
    )
    top_up(dispatcher, asked, blocks, stored)
    if not dispatcher.targets:
        return RedispatchResult({})

    deferred = pl.concat(
        [
            stored["deferred_load"],
            schedule_rebound(dispatcher, blocks, stored["deferred_load"][:0, :3], context.moment),
        ]
    )
    deferred = deferred.group_by("meter_id", "moved_from").agg(pl.sum("energy_kwh"), pl.any("overdue"))
    number = stored["calls"].select(pl.col("round").max().fill_null(1) + 1).item()
    tables = dispatcher.call_tables(number, stored) | device_tables(dispatcher) | {"deferred_load": deferred}
    added = tables["calls"].filter(round=number)
    requested_kwh = float(added["requested_kw"].sum()) * context.day.interval_hours
    return RedispatchResult(tables, added["meter_id"].n_unique(), requested_kwh)
