"""Rating the `event` customers before any call."""

import numpy as np
import polars as pl

from flexday.arrays import Flags, Floats, ratio
from flexday.settlement import trust
from flexday.settlement.pay import periods
from flexday.solvers.network.limits import TOLERANCE_KVA
from flexday.solvers.offers.blocks import ZONES
from flexday.steps.offers.offer import room_of
from flexday.steps.outlook import Outlook, read_by_meter, read_outlook
from flexday.steps.pricing.network import Network
from flexday.steps.site import Result, Task


def trust_rates(task: Task) -> Result:
    """Rate each `event` customer, and group them by feeder, zone and trust level."""
    with task.reading() as view:
        outlook = read_outlook(task, view)
        load_kw = read_by_meter(task, view, "planned_load", "load_kw", outlook.roster)
        results = view.frame("FROM trust_results WHERE day < $day ORDER BY day, event_id", day=task.date)
    offered = outlook.flexible("event")
    if not offered.any():
        return Result()

    room_kw = room_of(task, outlook)
    rates = pl.concat(
        _rates(task, outlook, network, network.members & offered, load_kw, room_kw, results)
        for network in outlook.networks
        if (network.members & offered).any()
    )
    return Result({"trust_rates": rates}, {"blocks": rates["block"].n_unique()})


def occasion_at(task: Task, interval: int) -> str:
    kind = "workday" if task.calendar.is_workday(task.date) else "day_off"
    return f"{kind} {periods(task.day.clock_hours)[interval]}"


def _rates(
    task: Task,
    outlook: Outlook,
    network: Network,
    offered: Flags,
    load_kw: Floats,
    room_kw: Floats,
    results: pl.DataFrame,
) -> pl.DataFrame:
    """Rates for the occasion on which a call is likeliest: the worst breach, or else the highest price."""
    excess_kva = network.excess_kva(load_kw)
    location = np.full(offered.sum(), np.nan)
    needed = outlook.wholesale_per_mwh >= np.quantile(outlook.wholesale_per_mwh, 0.75)
    interval = int(outlook.wholesale_per_mwh.argmax())
    if (excess_kva > TOLERANCE_KVA).any():
        row, interval = map(int, np.unravel_index(excess_kva.argmax(), excess_kva.shape))
        needed = excess_kva.max(axis=0) > TOLERANCE_KVA
        best_relief = np.abs(network.relief(network.members)[row]).max()
        location = trust.rate_of(ratio(network.relief(offered)[row], best_relief, otherwise=0.0))

    rows = (
        outlook.roster.filter(offered)
        .select("meter_id", "feeder")
        .join(
            trust.records(results, occasion_at(task, interval)),
            on="meter_id",
            how="left",
            maintain_order="left",
        )
        .with_columns(pl.col("history", "last_event").fill_null(trust.LOWEST))
    )
    context = trust.rate_of((room_kw[offered][:, needed] > 0).mean(axis=1))
    weights = task.settings.trust
    rate, weight = trust.preliminary_rate(
        rows["history"].to_numpy(), rows["last_event"].to_numpy(), context, location, weights
    )
    zones = network.feeder.zones(ZONES) if network.feeder else np.ones(1, dtype=np.int64)
    return rows.with_columns(
        context=context,
        location=pl.Series(location).fill_nan(None),
        rate=rate,
        weight=weight,
        **dict.fromkeys(
            ("rated_for", "basis", "expected_share", "mean_load_kw", "mean_room_kw"), pl.lit(None, pl.Float64)
        ),
        zone=zones[network.node_of[offered]],
        level=trust.level_of(trust.updated_rate(rate, weight, trust.HIGHEST, weights)),
    ).with_columns(block=pl.format("{}/zone{}/level{}", "feeder", "zone", "level"))
