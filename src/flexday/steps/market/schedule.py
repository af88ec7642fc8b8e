"""Scenarios, and the two-stage schedule that is planned on them."""

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from flexday.arrays import Floats
from flexday.solvers.market.case import FeederNeeds, MarketCase, Schedule
from flexday.solvers.market.model import solve_schedule
from flexday.solvers.market.scenarios import SERIES, Scenarios, make_scenarios, sampled_errors
from flexday.solvers.offers.blocks import curtail_offers, feeder_needs
from flexday.solvers.uncertainty import LEAST_ERROR_DAYS
from flexday.steps.offers.offer import room_of
from flexday.steps.outlook import Outlook, read_by_meter, read_outlook
from flexday.steps.outturn import Plants, read_plants, read_prices
from flexday.steps.pricing.network import error_window
from flexday.steps.site import Result, Task
from flexday.warehouse.grids import from_lists, positions, to_grid, to_rows


def scenarios(task: Task) -> Result:
    """Draw the day's scenarios from the site's past errors, or from lead-time errors until it has enough."""
    first, last = error_window(task)
    with task.reading() as view:
        load_kw = read_by_meter(task, view, "planned_load", "load_kw", task.rows(view, "roster"))
        plants, wholesale = read_plants(view, task.day), read_prices(view, task.day)
        past = view.frame(
            "FROM site_errors WHERE day BETWEEN $first AND $last ORDER BY day", first=first, last=last
        )

    forecast = np.stack([*_site_forecast(load_kw, plants), wholesale])
    if past.height >= LEAST_ERROR_DAYS:
        by_slot = np.stack([from_lists(past[series], task.day.slot_count) for series in SERIES], axis=1)
        source, errors = "history", by_slot[:, :, task.day.slots]
    else:
        lead_hours = task.day.hours_after(task.moment)
        source, errors = (
            "lead_time",
            sampled_errors(forecast, lead_hours, task.day.interval_hours, task.date.toordinal()),
        )
    pv_kva, wind_kva = (float(plants.rating_kva[plants.of_kind(kind)].sum()) for kind in ("pv", "wind"))
    drawn = make_scenarios(forecast, errors, pv_kva, wind_kva, task.settings.market.scenarios)

    keys = _scenario_keys(drawn).with_columns(source=pl.lit(source))
    rows = to_rows(keys, task.day, **{series: getattr(drawn, series) for series in SERIES}).fill_nan(None)
    return Result({"scenarios": rows}, {"source": source, "drawn": len(errors), "kept": keys.height})


def schedule(task: Task) -> Result:
    """Choose the day-ahead position and the blocks to call, at the least expected cost over the scenarios."""
    with task.reading() as view:
        outlook = read_outlook(task, view)
        load_kw = read_by_meter(task, view, "planned_load", "load_kw", outlook.roster)
        rates, offered, drawn = (task.rows(view, table) for table in ("trust_rates", "offers", "scenarios"))

    blocks = offered.unique("block").sort("block")
    size_kw, cost = (
        to_grid(offered, column, blocks["block"], task.day) for column in ("max_kw", "cost_per_mwh")
    )
    zone_of = blocks.select(pl.struct("feeder", "zone").rank("dense")).to_series().to_numpy()
    keys = drawn.unique("scenario").sort("scenario")
    case = MarketCase(
        *_site_forecast(load_kw, outlook.plants),
        day_ahead_per_mwh=outlook.wholesale_per_mwh,
        scenarios=Scenarios(
            keys["probability"].to_numpy(), *(to_grid(drawn, s, keys["scenario"], task.day) for s in SERIES)
        ),
        offers=curtail_offers(
            size_kw, cost, zone_of, blocks["level"].to_numpy(), task.settings.events, task.day.interval_hours
        ),
        needs=_needs(task, outlook, load_kw, rates, blocks["block"]),
        interval_hours=task.day.interval_hours,
    )
    plan, report = solve_schedule(case, task.settings.solver)

    sizes = {"scenarios": keys.height, "blocks": blocks.height, "feeder_needs": len(case.needs.intervals)}
    run = task.log_solve(
        "schedule", "", report, **dict(task.settings.solver), **dict(task.settings.events), **sizes
    )
    tables = {
        "day_ahead_schedule": _day_ahead_rows(task, case, plan, blocks["block"]),
        "real_time_schedule": _real_time_rows(task, case, plan, blocks["block"]),
        "solver_runs": pl.DataFrame([run]),
    }
    energy = {"position_kwh": plan.position_kw, "curtail_kwh": plan.curtail_kw}
    facts = {name: float(kw.sum() * task.day.interval_hours) for name, kw in energy.items()}
    return Result(tables, {**facts, "status": report.status, "mlflow_run_id": str(run["mlflow_run_id"])})


def _site_forecast(load_kw: Floats, plants: Plants) -> tuple[Floats, Floats, Floats]:
    pv_kw, wind_kw = (plants.forecast_kw[plants.of_kind(kind)].sum(axis=0) for kind in ("pv", "wind"))
    return load_kw.sum(axis=0), pv_kw, wind_kw


def _scenario_keys(drawn: Scenarios) -> pl.DataFrame:
    return pl.DataFrame({"probability": drawn.probability}).with_row_index("scenario", offset=1)


def _needs(
    task: Task, outlook: Outlook, load_kw: Floats, rates: pl.DataFrame, blocks: pl.Series
) -> FeederNeeds:
    block_of = positions(
        outlook.roster.join(rates, on="meter_id", how="left", maintain_order="left")["block"], blocks
    )
    room_kw, price = room_of(task, outlook), task.settings.feeder.breach_per_mwh
    parts = []
    for network in outlook.networks:
        offered = network.members & (block_of >= 0)
        excess_kva, relief = network.excess_kva(load_kw), network.relief(offered)
        parts.append(
            feeder_needs(excess_kva, relief, room_kw[offered], block_of[offered], len(blocks), price)
        )
    return FeederNeeds(
        intervals=sum((part.intervals for part in parts), ()),
        excess_kva=np.concatenate([part.excess_kva for part in parts]),
        relief=np.concatenate([part.relief for part in parts]),
        breach_per_mwh=price,
    )


def _day_ahead_rows(task: Task, case: MarketCase, plan: Schedule, blocks: pl.Series) -> pl.DataFrame:
    power_kw: dict[tuple[str, str], ArrayLike] = {
        ("site", "load"): -case.load_kw,
        ("site", "pv"): case.pv_kw,
        ("site", "wind"): plan.wind_kw,
        **_decided(plan, blocks),
    }
    return _power_rows(task, pl.DataFrame({"day": [task.date]}), power_kw)


def _real_time_rows(task: Task, case: MarketCase, plan: Schedule, blocks: pl.Series) -> pl.DataFrame:
    top_ups = zip(blocks, plan.real_time_curtail_kw.transpose(1, 0, 2), strict=True)
    power_kw: dict[tuple[str, str], ArrayLike] = {
        ("site", "load"): -case.scenarios.load_kw,
        ("site", "pv"): case.scenarios.pv_kw,
        ("site", "wind"): case.scenarios.wind_kw,
        ("site", "spill"): -plan.spill_kw,
        ("market", "shortfall"): plan.shortfall_kw,
        ("market", "surplus"): -plan.surplus_kw,
        **_decided(plan, blocks),
        **{(block, "real_time_curtail"): kw for block, kw in top_ups if kw.any()},
    }
    return _power_rows(task, _scenario_keys(case.scenarios), power_kw)


def _decided(plan: Schedule, blocks: pl.Series) -> dict[tuple[str, str], ArrayLike]:
    called = {(block, "curtail"): kw for block, kw in zip(blocks, plan.curtail_kw, strict=True) if kw.any()}
    return {("market", "position"): plan.position_kw, **called}


def _power_rows(task: Task, keys: pl.DataFrame, power_kw: dict[tuple[str, str], ArrayLike]) -> pl.DataFrame:
    return pl.concat(
        to_rows(
            keys.with_columns(resource=pl.lit(resource), kind=pl.lit(kind)),
            task.day,
            power_kw=np.add(kw, 0.0),
        )
        for (resource, kind), kw in power_kw.items()
    )
