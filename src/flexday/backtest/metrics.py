"""One measure for every variant: its orders, held against the day as it turned out."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from flexday.arrays import sum_by
from flexday.backtest.actuals import ActualDay
from flexday.backtest.decisions import PlanDecisions
from flexday.reshape import positions
from flexday.settings.pricing import FeederLimits
from flexday.simulate.accounts import Trade, accounts, plant_output
from flexday.simulate.power_flow import Phasors, RadialFeeder
from flexday.simulate.response import CustomerResponse

Figures = dict[str, float | None]


def score_day(
    outturn: ActualDay,
    orders: PlanDecisions,
    answer: CustomerResponse,
    feeders: Mapping[str, RadialFeeder],
    limits: FeederLimits,
) -> Figures:
    meters, hours = outturn.meters, outturn.day.interval_hours
    plant_kw, plant_kvar = plant_output(
        outturn.available_kw, outturn.plants["rating_kva"].to_numpy(), orders.limit_kw, orders.reactive_kvar
    )
    trade = Trade(
        load_kw=answer.load_kw,
        price_per_mwh=orders.told.price_per_mwh,
        priced=(meters["programme"] == "price").to_numpy(),
        plant_kw=plant_kw,
        device_kw=orders.device_kw,
        device_per_mwh=orders.devices["cost_per_mwh"].fill_null(0).to_numpy(),
        position_kw=orders.position_kw,
    )
    kva_per_kw = 1 + 1j * np.sqrt(meters["power_factor"].to_numpy()[:, None] ** -2 - 1)
    load_kva = np.vstack([answer.load_kw * kva_per_kw, -plant_kw - 1j * plant_kvar, -orders.device_kw])
    places = pl.concat(rows.select("feeder", "node") for rows in (meters, outturn.plants, orders.devices))
    return {
        **accounts(trade, outturn.market, hours),
        **_breaches(places, load_kva, feeders, limits, hours),
        "requested_kwh": float(orders.told.requested_kw.sum() * hours),
        "simulated_kwh": float(answer.given_kw.sum() * hours),
        "filled_kwh": outturn.filled_kwh,
        "removed_kwh": float(np.abs(outturn.live_answer_kw).sum() * hours),
    }


def _breaches(
    places: pl.DataFrame,
    load_kva: Phasors,
    feeders: Mapping[str, RadialFeeder],
    limits: FeederLimits,
    hours: float,
) -> Figures:
    if not feeders:
        return dict.fromkeys(("breach_hours", "breach_kwh", "lowest_pu", "highest_pu", "highest_loading"))
    strains, voltages_pu = [], (limits.source_voltage_pu, limits.min_voltage_pu, limits.max_voltage_pu)
    rows_on = places.with_row_index().partition_by("feeder", as_dict=True)
    for name, feeder in feeders.items():
        rows = rows_on.get((name,), places.with_row_index().clear())
        node = positions(rows["node"], pl.Series(feeder.to_nodes))
        own_kva = load_kva[rows["index"].to_numpy()[node >= 0]]
        kw, kvar = (
            sum_by(node[node >= 0], part, len(feeder.to_nodes)) for part in (own_kva.real, own_kva.imag)
        )
        strains.append(feeder.strain(kw + 1j * kvar, *voltages_pu))
    return {
        "breach_hours": float(sum((each.breach_kw > 0).sum() for each in strains) * hours),
        "breach_kwh": float(sum(each.breach_kw.sum() for each in strains) * hours),
        "lowest_pu": float(min(each.lowest_pu.min() for each in strains)),
        "highest_pu": float(max(each.highest_pu.max() for each in strains)),
        "highest_loading": float(max(each.loading.max() for each in strains)),
    }
