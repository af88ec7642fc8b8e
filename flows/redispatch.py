"""The call phase of the MPC: a further round of calls. Earlier calls are never withdrawn."""

from dataclasses import replace

from flexday.assets.settlement.deliveries import measured_calls
from flexday.flows.horizon import prices_fixed
from flexday.flows.records import RedispatchResult
from flexday.pipeline.context import DayContext
from flexday.queries.controller import has_called_readings, has_open_targets
from flexday.queries.events import read_accepted_blocks, read_operator_events
from flexday.queries.portfolio import has_resources, read_portfolio
from flexday.queries.publications import read_publication
from flexday.solvers.community.rounds import later_round, next_round_number
from flexday.solvers.community.top_ups import expected_delivery_shares, restore_dispatcher

_DISPATCH_TABLES = ("calls", "event_targets", "recoveries", "deferred_load", "device_dispatch")


def redispatch(context: DayContext) -> RedispatchResult:
    """Serve new events and real-time blocks, and call others where delivery is expected to fall short."""
    start = prices_fixed(context)
    with context.reading() as view:
        events = read_operator_events(view)
        if start == len(context.day) or not (events or has_resources(view)):
            return RedispatchResult({})
        # Pay and call limits were published with the plan, so later changes of settings do not apply.
        published = read_publication(view, context.date).settings
        settings = context.settings.model_copy(update={"pay": published.pay, "events": published.events})
        context, view = replace(context, settings=settings), replace(view, settings=settings)
        stored = {name: view.rows(name).drop("known_at") for name in _DISPATCH_TABLES}
        if not events and not has_open_targets(view, start):
            return RedispatchResult({})
        portfolio = read_portfolio(view)
        blocks = read_accepted_blocks(view, portfolio, "real_time_dispatch")
        has_readings = has_called_readings(view)

    begun = int((context.day.hours_after(context.moment) < 0).sum())
    share = expected_delivery_shares(portfolio, measured_calls(context, begun) if has_readings else None)
    dispatcher = restore_dispatcher(context.day, context.settings, portfolio, start, share, stored)
    if not (tables := later_round(dispatcher, events, blocks, stored, context.moment)):
        return RedispatchResult({})
    added = tables["calls"].filter(round=next_round_number(stored["calls"]))
    requested_kwh = float(added["requested_kw"].sum()) * context.day.interval_hours
    return RedispatchResult(tables, added["meter_id"].n_unique(), requested_kwh)
