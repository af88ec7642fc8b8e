"""Scoring a variant's decisions against what really happened. It is the same for every variant."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from flexday.arrays import sum_by
from flexday.backtest.actuals import ActualDay
from flexday.queries.decisions import PlanDecisions
from flexday.reshape import positions
from flexday.settings.pricing import FeederLimits
from flexday.simulate.accounts import Trade, accounts, plant_output
from flexday.simulate.power_flow import Phasors, RadialFeeder
from flexday.simulate.response import CustomerResponse

Metrics = dict[str, float | None]


def score_day(
    actual: ActualDay,
    decisions: PlanDecisions,
    response: CustomerResponse,
    feeders: Mapping[str, RadialFeeder],
    limits: FeederLimits,
) -> Metrics:
    meters, hours = actual.meters, actual.day.interval_hours
    plant_kw, plant_kvar = plant_output(
        actual.available_kw,
        actual.plants["rating_kva"].to_numpy(),
        decisions.limit_kw,
        decisions.reactive_kvar,
    )
    trade = Trade(
        load_kw=response.load_kw,
        price_per_mwh=decisions.instructions.price_per_mwh,
        priced=(meters["programme"] == "price").to_numpy(),
        plant_kw=plant_kw,
        device_kw=decisions.device_kw,
        device_per_mwh=decisions.devices["cost_per_mwh"].fill_null(0).to_numpy(),
        position_kw=decisions.position_kw,
    )
    kva_per_kw = 1 + 1j * np.sqrt(meters["power_factor"].to_numpy()[:, None] ** -2 - 1)
    load_kva = np.vstack([response.load_kw * kva_per_kw, -plant_kw - 1j * plant_kvar, -decisions.device_kw])
    places = pl.concat(rows.select("feeder", "node") for rows in (meters, actual.plants, decisions.devices))
    return {
        **accounts(trade, actual.market, hours),
        **_feeder_metrics(places, load_kva, feeders, limits, hours),
        "requested_kwh": float(decisions.instructions.requested_kw.sum() * hours),
        "simulated_kwh": float(response.given_kw.sum() * hours),
        "filled_kwh": actual.filled_kwh,
        "removed_kwh": float(np.abs(actual.live_response_kw).sum() * hours),
    }


def _feeder_metrics(
    places: pl.DataFrame,
    load_kva: Phasors,
    feeders: Mapping[str, RadialFeeder],
    limits: FeederLimits,
    hours: float,
) -> Metrics:
    if not feeders:
        return dict.fromkeys(("breach_hours", "breach_kwh", "lowest_pu", "highest_pu", "highest_loading"))
    results, voltages_pu = [], (limits.source_voltage_pu, limits.min_voltage_pu, limits.max_voltage_pu)
    rows_on = places.with_row_index().partition_by("feeder", as_dict=True)
    for name, feeder in feeders.items():
        rows = rows_on.get((name,), places.with_row_index().clear())
        node = positions(rows["node"], pl.Series(feeder.to_nodes))
        own_kva = load_kva[rows["index"].to_numpy()[node >= 0]]
        kw, kvar = (
            sum_by(node[node >= 0], power, len(feeder.to_nodes)) for power in (own_kva.real, own_kva.imag)
        )
        results.append(feeder.strain(kw + 1j * kvar, *voltages_pu))
    return {
        "breach_hours": float(sum((each.breach_kw > 0).sum() for each in results) * hours),
        "breach_kwh": float(sum(each.breach_kw.sum() for each in results) * hours),
        "lowest_pu": float(min(each.lowest_pu.min() for each in results)),
        "highest_pu": float(max(each.highest_pu.max() for each in results)),
        "highest_loading": float(max(each.loading.max() for each in results)),
    }
