"""Rating the `event` customers before any call."""

import numpy as np
import polars as pl

from flexday.arrays import Floats, Ints, ratio
from flexday.settings.events import Trust
from flexday.settlement import trust
from flexday.settlement.pay import periods
from flexday.settlement.selection import askable_kw
from flexday.solvers.network.limits import TOLERANCE_KVA
from flexday.steps.events.availability import read_declared
from flexday.steps.events.levels import read_group_levels
from flexday.steps.events.predict import Champion, read_champions
from flexday.steps.outlook import Outlook, read_by_meter, read_outlook
from flexday.steps.outturn import read_temperature
from flexday.steps.pricing.network import Network
from flexday.steps.site import Result, Task
from flexday.warehouse.store import View

ZONES = 4
"""The parts of a feeder whose customers are grouped separately."""
RECORD_DAYS = 365


def trust_rates(task: Task) -> Result:
    """Rate each `event` customer, and group them by feeder, zone and pay level."""
    with task.reading() as view:
        if view.frame(
            "FROM roster WHERE day = $day AND programme = 'event' LIMIT 1", day=task.date
        ).is_empty():
            return Result()
        outlook, temperature_c = read_outlook(task, view), read_temperature(view, task.day)
        load_kw = read_by_meter(task, view, "planned_load", "load_kw", outlook.roster)
        availability = read_declared(task, view, outlook.roster["meter_id"])
        results = read_results(task, view)
        champions, offered = read_champions(view), outlook.flexible("event")
    if not offered.any():
        return Result()

    envelopes = outlook.envelopes
    room_kw = askable_kw(envelopes.usual_kw, envelopes.min_kw, availability, task.settings.events)
    rows = pl.concat(
        _situation(task, outlook, network, meters, load_kw, room_kw, availability, temperature_c)
        for network in outlook.networks
        if len(meters := network.meters[offered[network.meters]])
    ).sort("meter_id")
    rows = _with_level(task, _with_rate(task, rows, results, champions))
    rows = rows.with_columns(block=pl.format("{}/zone{}/level{}", "feeder", "zone", "level"))
    return Result({"trust_rates": rows}, {"blocks": rows["block"].n_unique()})


def read_results(task: Task, view: View) -> pl.DataFrame:
    """Those of the year before the day, oldest first."""
    return view.frame(
        """SELECT meter_id, occasion, result, requested_kwh, delivered_kwh, noise_kwh
           FROM trust_results JOIN deliveries USING (day, event_id, meter_id)
           WHERE day BETWEEN $day - $days AND $day - 1 ORDER BY day, event_id, meter_id""",
        day=task.date,
        days=RECORD_DAYS,
    )


def occasion_at(task: Task, interval: int, temperature_c: Floats, rules: Trust) -> str:
    period = periods(task.day.clock_hours[interval : interval + 1])[0]
    return trust.occasion_of(task.calendar.is_workday(task.date), period, temperature_c[interval], rules)


def _situation(
    task: Task,
    outlook: Outlook,
    network: Network,
    offered: Ints,
    load_kw: Floats,
    room_kw: Floats,
    availability: Floats,
    temperature_c: Floats,
) -> pl.DataFrame:
    """Context and location when a call is likeliest: at the worst breach, or else the highest price."""
    excess_kva = network.excess_kva(load_kw)
    location = np.full(len(offered), np.nan)
    needed = outlook.wholesale_per_mwh >= np.quantile(outlook.wholesale_per_mwh, 0.75)
    interval = int(outlook.wholesale_per_mwh.argmax())
    if (excess_kva > TOLERANCE_KVA).any():
        row, interval = map(int, np.unravel_index(excess_kva.argmax(), excess_kva.shape))
        needed = excess_kva.max(axis=0) > TOLERANCE_KVA
        best_relief = np.abs(network.relief(network.meters)[row]).max()
        location = trust.rate_of(ratio(network.relief(offered)[row], best_relief, otherwise=0.0))

    zones = network.feeder.zones(ZONES) if network.feeder else np.ones(1, dtype=np.int64)
    needed_kw = room_kw[offered][:, needed]
    return (
        outlook.roster[offered]
        .select("meter_id", "feeder", "category")
        .with_columns(
            rated_for=pl.lit(occasion_at(task, interval, temperature_c, task.settings.trust)),
            context=trust.rate_of((availability[offered][:, needed] * (needed_kw > 0)).mean(axis=1)),
            location=pl.Series(location).fill_nan(None),
            zone=zones[network.node_of[offered]],
            mean_load_kw=outlook.envelopes.usual_kw[offered].mean(axis=1).round(6),
            mean_room_kw=needed_kw.mean(axis=1).round(6),
        )
    )


def _with_rate(
    task: Task, rows: pl.DataFrame, results: pl.DataFrame, champions: dict[str, Champion]
) -> pl.DataFrame:
    records = pl.concat(
        trust.records(results, occasion).with_columns(rated_for=pl.lit(occasion))
        for occasion in rows["rated_for"].unique()
    )
    rows = rows.join(records, on=["meter_id", "rated_for"], how="left", maintain_order="left")
    newcomer, responder = champions.get("newcomer_rate"), champions.get("response")
    guess = pl.Series(newcomer.predict(task, rows)) if newcomer else trust.LOWEST
    rows = rows.with_columns(
        pl.col("history", "last_event").fill_null(guess),
        basis=pl.when(pl.col("history").is_null())
        .then(pl.lit(newcomer.alias if newcomer else "lowest"))
        .otherwise(pl.lit("record")),
    )
    history, last_event, context, location = rows["history", "last_event", "context", "location"].to_numpy().T
    rate, weight = trust.preliminary_rate(history, last_event, context, location, task.settings.trust)
    share = responder.predict(task, rows) if responder else trust.expected_shares(results, rows["meter_id"])
    return rows.with_columns(rate=rate, weight=weight, expected_share=share)


def _with_level(task: Task, rows: pl.DataFrame) -> pl.DataFrame:
    """The level at which each is paid for a full delivery, which is what offers must assume."""
    if task.settings.pay.by_group:
        with task.reading() as view:
            return rows.with_columns(
                level=read_group_levels(view, task.date, rows["meter_id"], task.settings.pay)
            )
    rate, weight = rows["rate"].to_numpy(), rows["weight"].to_numpy()
    return rows.with_columns(
        level=trust.level_of(trust.updated_rate(rate, weight, trust.HIGHEST, task.settings.trust))
    )
