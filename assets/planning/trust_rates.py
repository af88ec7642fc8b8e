"""Trust rates (reliability scores) of the `event` customers."""

import polars as pl

from flexday.pipeline.asset import Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.queries.availability import read_declared
from flexday.queries.models import Champion, read_champions
from flexday.queries.pay import read_group_levels
from flexday.queries.planning import read_planning_inputs
from flexday.queries.roster import has_customers_in
from flexday.queries.timeseries import read_by_meter, read_temperature
from flexday.queries.trust import read_trust_results
from flexday.settlement import trust
from flexday.settlement.selection import askable_kw
from flexday.solvers.community import rating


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
        "customers",
        "weather",
    ],
    reads_earlier=[
        "node_errors",
        "deliveries",
        "baselines",
        "trust_results",
        "trust_models",
        "monthly_rates",
    ],
    writes=["trust_rates"],
)
def trust_rates(context: DayContext) -> Result:
    """Rate each `event` customer, and group them by feeder, zone and pay level."""
    with context.reading() as view:
        if not has_customers_in(view, "event"):
            return Result()
        inputs, temperature_c = read_planning_inputs(view), read_temperature(view, context.day)
        load_kw = read_by_meter(view, "planned_load", "load_kw", inputs.roster)
        availability = read_declared(view, inputs.roster["meter_id"])
        results = read_trust_results(view)
        champions, offered = read_champions(view), inputs.flexible("event")
    if not offered.any():
        return Result()

    envelopes = inputs.envelopes
    room_kw = askable_kw(envelopes.usual_kw, envelopes.min_kw, availability, context.settings.events)
    rows = pl.concat(
        rating.rating_context(
            context.day,
            context.settings,
            feeder_day,
            meters,
            inputs.roster,
            envelopes.usual_kw,
            load_kw,
            room_kw,
            availability,
            temperature_c,
            inputs.wholesale_per_mwh,
        )
        for feeder_day in inputs.feeder_days
        if len(meters := feeder_day.meters[offered[feeder_day.meters]])
    ).sort("meter_id")
    rows = _with_level(context, _with_rate(context, rows, results, champions))
    rows = rows.with_columns(block=pl.format("{}/zone{}/level{}", "feeder", "zone", "level"))
    return Result({"trust_rates": rows}, {"blocks": rows["block"].n_unique()})


def _with_rate(
    context: DayContext, rows: pl.DataFrame, results: pl.DataFrame, champions: dict[str, Champion]
) -> pl.DataFrame:
    """Add the preliminary rate and the expected share, from the champion classifiers where there are any."""
    tracker, rows = context.site.tracker, rating.with_history(rows, results)
    if newcomer := champions.get("newcomer_rate"):
        rows = rating.with_newcomer_rates(rows, pl.Series(newcomer.predict(tracker, rows)), newcomer.alias)
    else:
        rows = rating.with_newcomer_rates(rows, trust.LOWEST, "lowest")
    response = champions.get("response")
    share = response.predict(tracker, rows) if response else trust.expected_shares(results, rows["meter_id"])
    return rating.with_preliminary_rates(rows, context.settings.trust).with_columns(expected_share=share)


def _with_level(context: DayContext, rows: pl.DataFrame) -> pl.DataFrame:
    """Add the pay level: the customer's group under a grouped scheme, or else that of a full delivery."""
    if not context.settings.pay.by_group:
        return rows.with_columns(level=rating.full_delivery_levels(rows, context.settings.trust))
    with context.reading() as view:
        levels = read_group_levels(view, context.date, rows["meter_id"], context.settings.pay)
    return rows.with_columns(level=levels)
