"""Flexibility offers to the unit commitment."""

import numpy as np
import polars as pl

from flexday.pipeline.asset import Check, Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.queries.availability import read_availability
from flexday.queries.offers import read_group_deliveries, read_offered_shares, read_subscriber_devices
from flexday.queries.planning import read_planning_inputs
from flexday.queries.roster import has_customers_in
from flexday.queries.timeseries import read_by_meter
from flexday.solvers.network.feeder_day import meter_zones
from flexday.solvers.offers.blocks import OfferBlock, block_tables, reduction_value_per_mwh
from flexday.solvers.offers.capacity.bids import capacity_bids, capacity_blocks
from flexday.solvers.offers.firm.event_blocks import firm_blocks, model_categories

OFFERS_WITHIN_ROOM = Check(
    "offers_within_room",
    "No pool of `event` blocks offers more than `events.max_share` of the room in its customers' envelopes.",
    """WITH room AS (SELECT block AS pool, interval_start, sum(usual_kw - min_kw) AS room_kw
                     FROM envelopes JOIN trust_rates USING (day, meter_id) WHERE day = $day GROUP BY ALL)
       SELECT format('Block {} offers more at {} than its customers have.', block, interval_start)
       FROM offers JOIN offer_blocks USING (day, block) JOIN room USING (pool, interval_start)
       WHERE day = $day AND greatest(max_kw, firm_kw) > $events_max_share * room_kw + 1e-6 ORDER BY ALL""",
)


CATEGORIES_KNOWN = Check(
    "categories_known",
    "Every `event` customer's category is a known one, or empty.",
    """SELECT format('{} Its event customers ({}) count as ''{}'' until offers.categories names it.',
                     message, customers, $offers_default_category)
       FROM unknown_categories WHERE day = $day ORDER BY customers DESC, category""",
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
        "customers",
        "devices",
        "weather",
    ],
    reads_earlier=["node_errors", "calls", "capacity_limits", "capacity_results", "deliveries"],
    writes=["offers", "offer_blocks", "offer_members", "unknown_categories", "bid_curves"],
    checks=[OFFERS_WITHIN_ROOM, CATEGORIES_KNOWN],
)
def offers(context: DayContext) -> Result:
    """Offer the firm flexibility of `event` customers, and the bid curves of `capacity` customers."""
    with context.reading() as view:
        if not has_customers_in(view, "event", "capacity"):
            return Result()
        inputs = read_planning_inputs(view)
        load_kw = read_by_meter(view, "planned_load", "load_kw", inputs.roster)
        rates = view.rows("trust_rates").select("meter_id", "block", "zone", "level")
        available = read_availability(view, inputs.roster["meter_id"])
        delivered_shares = read_offered_shares(view, inputs.roster["meter_id"])
        past_deliveries, devices = read_group_deliveries(view), read_subscriber_devices(view)

    customers = inputs.roster.join(rates, on="meter_id", how="left", maintain_order="left")
    rated, subscribed = customers["block"].is_not_null().to_numpy(), inputs.flexible("capacity")
    value_per_mwh = {
        feeder_day.name: reduction_value_per_mwh(
            feeder_day, load_kw, inputs.wholesale_per_mwh, context.settings.feeder.breach_per_mwh
        )
        for feeder_day in inputs.feeder_days
    }
    categories, unknown = model_categories(context.settings.offers, customers["category"].filter(rated))
    blocks: list[OfferBlock] = []
    if rated.any():
        envelopes = inputs.envelopes.of(rated)
        blocks += firm_blocks(
            context.day,
            context.settings,
            customers.filter(rated),
            envelopes,
            available[rated],
            categories,
            past_deliveries,
            value_per_mwh,
        )

    subscribers = customers.with_columns(
        zone=meter_zones(inputs.feeder_days, inputs.roster.height), share=delivered_shares
    ).filter(subscribed)
    bids = capacity_bids(
        context.day,
        context.settings,
        subscribers,
        inputs.envelopes.of(subscribed),
        devices,
        inputs.plants,
        value_per_mwh,
        context.site.workers.map,
    )
    blocks += capacity_blocks(context.day, context.settings, bids)

    tables = {"unknown_categories": unknown, "bid_curves": pl.DataFrame([bid.curve for bid in bids])}
    if not blocks:
        return Result(tables)
    firm_kw = np.sum([block.firm_kw for block in blocks if block.kind == "curtail"], axis=0)
    return Result(
        tables | block_tables(blocks, context.day),
        {"blocks": len(blocks), "largest_kw": float(firm_kw.max())},
    )
