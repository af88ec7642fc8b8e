"""The day-ahead round of calls (dispatch instructions)."""

import numpy as np

from flexday.pipeline.asset import Check, Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.queries.events import read_accepted_blocks, read_carried_load, read_operator_events
from flexday.queries.portfolio import has_resources, read_portfolio
from flexday.reshape import Tables
from flexday.solvers.community.dispatcher import Dispatcher
from flexday.solvers.community.rounds import first_round

CALLS_MATCH_SCHEDULE = Check(
    "calls_match_schedule",
    "The calls, less those for other targets and with any shortfall, add up to the blocks that were bought.",
    """SELECT format('The calls at {} differ from the schedule by {:.2f} kW.', interval_start, sum(kw))
       FROM (SELECT day, interval_start, requested_kw AS kw FROM calls
             UNION ALL SELECT day, interval_start, if(source = 'offer', shortfall_kw, -called_kw)
             FROM event_targets
             UNION ALL SELECT day, interval_start, -power_kw FROM day_ahead_schedule
             JOIN (SELECT day, block AS resource, programme FROM offer_blocks) USING (day, resource)
             WHERE kind IN ('curtail', 'shift') AND programme = 'event')
       WHERE day = $day GROUP BY interval_start HAVING abs(sum(kw)) > 0.001 * count(*)""",
)


TARGETS_MET = Check(
    "targets_met",
    "Enough was found for every offer and every event of the operator.",
    """SELECT format('Event {} is up to {:,.1f} kW short of its {:,.1f} kW; nobody has more to give.',
                     event_id, max(shortfall_kw), arg_max(target_kw, shortfall_kw))
       FROM event_targets WHERE day = $day AND source <> 'breach'
       GROUP BY event_id HAVING max(shortfall_kw) >= 0.05 ORDER BY event_id""",
    blocking=False,
)


LOAD_RETURNS = Check(
    "load_returns",
    "Shifted load finds room to come back in time.",
    """SELECT format('{:,.1f} kWh of shifted load found no room to come back in time.', sum(energy_kwh))
       FROM deferred_load WHERE day = $day AND overdue HAVING sum(energy_kwh) >= 0.05""",
    blocking=False,
)


PROMISES_HOLD = Check(
    "promises_hold",
    "Every vehicle leaves with its promised charge.",
    """SELECT format('Vehicle {} will leave {:,.1f} kWh short of its promise.', device_id, short_kwh)
       FROM vehicle_charges WHERE day = $day AND short_kwh > 0 ORDER BY device_id""",
    blocking=False,
)


@daily_asset(
    "plan",
    reads=[
        "roster",
        "envelopes",
        "set_points",
        "tightenings",
        "lines",
        "plants",
        "prices",
        "production",
        "planned_load",
        "trust_rates",
        "offer_blocks",
        "offer_members",
        "day_ahead_schedule",
        "solver_runs",
        "capacity_limits",
        "customers",
        "devices",
        "events",
        "weather",
    ],
    reads_earlier=["node_errors", "calls", "deferred_load"],
    writes=["calls", "event_targets", "recoveries", "deferred_load", "device_dispatch", "vehicle_charges"],
    checks=[CALLS_MATCH_SCHEDULE, TARGETS_MET, LOAD_RETURNS, PROMISES_HOLD],
)
def calls(context: DayContext) -> Result:
    """Dispatch customers and devices for accepted blocks, the operator's events and remaining violations."""
    with context.reading() as view:
        events = read_operator_events(view)
        if not events and not has_resources(view):
            return Result()
        portfolio = read_portfolio(view)
        blocks = read_accepted_blocks(view, portfolio, "day_ahead_schedule")
        carried = read_carried_load(view)
        fallback = "fallback" in view.rows("solver_runs")["status"]

    dispatcher = Dispatcher(
        context.day, context.settings, portfolio, start=0, delivery_share=np.ones(portfolio.rows.height)
    )
    tables = first_round(dispatcher, events, blocks, carried, context.moment, relieve_violations=not fallback)
    return Result(tables, _facts(context, tables))


def _facts(context: DayContext, tables: Tables) -> dict[str, float]:
    if "calls" not in tables:
        return {"events": 0}
    return {
        "events": tables["event_targets"]["event_id"].n_unique(),
        "customers": tables["calls"]["meter_id"].n_unique(),
        "shortfall_kwh": float(tables["event_targets"]["shortfall_kw"].sum()) * context.day.interval_hours,
    }
