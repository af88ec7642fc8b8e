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
from flexday.solvers.community.rating import rating_context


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
        rating_context(
            context.day,
            context.settings,
            network,
            meters,
            inputs.roster,
            envelopes.usual_kw,
            load_kw,
            room_kw,
            availability,
            temperature_c,
            inputs.wholesale_per_mwh,
        )
        for network in inputs.networks
        if len(meters := network.meters[offered[network.meters]])
    ).sort("meter_id")
    rows = _with_level(context, _with_rate(context, rows, results, champions))
    rows = rows.with_columns(block=pl.format("{}/zone{}/level{}", "feeder", "zone", "level"))
    return Result({"trust_rates": rows}, {"blocks": rows["block"].n_unique()})


def _with_rate(
    context: DayContext, rows: pl.DataFrame, results: pl.DataFrame, champions: dict[str, Champion]
) -> pl.DataFrame:
    records = pl.concat(
        trust.records(results, occasion).with_columns(rated_for=pl.lit(occasion))
        for occasion in rows["rated_for"].unique()
    )
    rows = rows.join(records, on=["meter_id", "rated_for"], how="left", maintain_order="left")
    newcomer, responder = champions.get("newcomer_rate"), champions.get("response")
    guess = pl.Series(newcomer.predict(context.site.tracker, rows)) if newcomer else trust.LOWEST
    rows = rows.with_columns(
        pl.col("history", "last_event").fill_null(guess),
        basis=pl.when(pl.col("history").is_null())
        .then(pl.lit(newcomer.alias if newcomer else "lowest"))
        .otherwise(pl.lit("record")),
    )
    history, last_event, occasion, location = (
        rows["history", "last_event", "context", "location"].to_numpy().T
    )
    rate, weight = trust.preliminary_rate(history, last_event, occasion, location, context.settings.trust)
    share = (
        responder.predict(context.site.tracker, rows)
        if responder
        else trust.expected_shares(results, rows["meter_id"])
    )
    return rows.with_columns(rate=rate, weight=weight, expected_share=share)


def _with_level(context: DayContext, rows: pl.DataFrame) -> pl.DataFrame:
    """The level at which each is paid for a full delivery, which is what offers must assume."""
    if context.settings.pay.by_group:
        with context.reading() as view:
            return rows.with_columns(
                level=read_group_levels(view, context.date, rows["meter_id"], context.settings.pay)
            )
    rate, weight = rows["rate"].to_numpy(), rows["weight"].to_numpy()
    return rows.with_columns(
        level=trust.level_of(trust.updated_rate(rate, weight, trust.HIGHEST, context.settings.trust))
    )
