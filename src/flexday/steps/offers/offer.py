"""The blocks that the schedule can buy from the site's customers."""

import numpy as np
import polars as pl

from flexday.arrays import Floats, Ints
from flexday.solvers.network.limits import TOLERANCE_KVA
from flexday.steps.events.availability import read_availability
from flexday.steps.events.rating import ZONES
from flexday.steps.offers.bids import bids_of, capacity_blocks, read_offered_shares
from flexday.steps.offers.blocks import Block, block_tables
from flexday.steps.offers.firm import firm_blocks, model_categories, read_record
from flexday.steps.offers.households import read_devices
from flexday.steps.outlook import Outlook, read_by_meter, read_outlook
from flexday.steps.pricing.network import Network
from flexday.steps.site import Result, Task


def offers(task: Task) -> Result:
    """Offer the firm flexibility of `event` customers, and the bid curves of `capacity` customers."""
    with task.reading() as view:
        if not task.rows(view, "roster")["programme"].is_in(["event", "capacity"]).any():
            return Result()
        outlook = read_outlook(task, view)
        load_kw = read_by_meter(task, view, "planned_load", "load_kw", outlook.roster)
        rates = task.rows(view, "trust_rates").select("meter_id", "block", "zone", "level")
        available = read_availability(task, view, outlook.roster["meter_id"])
        shares = read_offered_shares(task, view, outlook.roster["meter_id"])
        record, devices = read_record(task, view), read_devices(task, view)

    customers = outlook.roster.join(rates, on="meter_id", how="left", maintain_order="left")
    rated, subscribed = customers["block"].is_not_null().to_numpy(), outlook.flexible("capacity")
    worth = {network.name: _worth_per_mwh(task, outlook, network, load_kw) for network in outlook.networks}
    categories, unknown = model_categories(task.settings.offers, customers["category"].filter(rated))
    blocks: list[Block] = []
    if rated.any():
        envelopes = outlook.envelopes.of(rated)
        blocks += firm_blocks(
            task, customers.filter(rated), envelopes, available[rated], categories, record, worth
        )

    subscribers = customers.with_columns(zone=_zones(outlook), share=shares).filter(subscribed)
    bids = bids_of(task, subscribers, outlook.envelopes.of(subscribed), devices, outlook.plants, worth)
    blocks += capacity_blocks(task, bids)

    tables = {"unknown_categories": unknown, "bid_curves": pl.DataFrame([bid.curve for bid in bids])}
    if not blocks:
        return Result(tables)
    firm_kw = np.sum([block.firm_kw for block in blocks if block.kind == "curtail"], axis=0)
    return Result(
        tables | block_tables(blocks, task.day), {"blocks": len(blocks), "largest_kw": float(firm_kw.max())}
    )


def _worth_per_mwh(task: Task, outlook: Outlook, network: Network, load_kw: Floats) -> Floats:
    """[interval] What less load on a feeder is worth, against the day's mean wholesale price."""
    broken = network.excess_kva(load_kw) > TOLERANCE_KVA
    worth = outlook.wholesale_per_mwh - outlook.wholesale_per_mwh.mean()
    if broken.any():
        helps = np.sign(network.relief(network.meters).sum(axis=1)) @ broken
        worth += task.settings.feeder.breach_per_mwh * helps
    return np.asarray(worth.round(6))


def _zones(outlook: Outlook) -> Ints:
    """[meter]"""
    zone_of = np.ones(outlook.roster.height, dtype=np.int64)
    for network in outlook.networks:
        if network.feeder:
            zone_of[network.meters] = network.feeder.zones(ZONES)[network.node_of[network.meters]]
    return zone_of
