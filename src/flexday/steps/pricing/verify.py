"""Holding the finished plan against the feeders' limits, by AC power flow and by Monte Carlo."""

import zlib
from functools import partial

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.calendar import Day
from flexday.solvers.network.ac import ac_flow, linear_flow, missed_at_margin_kva, missed_kva
from flexday.solvers.network.inverters import inverter_risk
from flexday.solvers.network.limits import TOLERANCE_KVA
from flexday.solvers.network.margins import sampled_risk
from flexday.steps.outlook import Forecast, Outlook, read_by_meter, read_outlook
from flexday.steps.pricing.committed import Committed, read_committed
from flexday.steps.pricing.network import Network
from flexday.steps.pricing.problems import Tables, joined
from flexday.steps.pricing.spread import read_plant_sd
from flexday.steps.site import Result, Task
from flexday.warehouse.grids import intervals_of, positions, to_rows


def breaches(task: Task) -> Result:
    """Check every limit under the whole plan, and list those that it does not hold."""
    tables = verified(task)
    if not tables:
        return Result()
    voltages = tables["feeder_checks"].filter(unit="pu")["ac"].drop_nulls().to_numpy()
    facts = {"lowest_pu": float(voltages.min()), "highest_pu": float(voltages.max())} if len(voltages) else {}
    return Result(tables, {"breaches": tables["breaches"].height, **facts})


def verified(task: Task, forecast: Forecast | None = None) -> Tables:
    """`breaches` and `feeder_checks` for what is stored, or nothing if the site has no feeder."""
    with task.reading() as view:
        if view.frame("FROM lines LIMIT 1").is_empty():
            return {}
        outlook = read_outlook(task, view, forecast)
        committed = read_committed(task, view, outlook.roster)
        load_kw = read_by_meter(task, view, "planned_load", "load_kw", outlook.roster) + committed.load_kw
        set_points, sd_kw = task.rows(view, "set_points"), read_plant_sd(task, view, outlook.forecast.plants)

    networks = [network for network in outlook.networks if network.feeder]
    loads = [_net_load(task, network, load_kw, committed) for network in networks]
    check_feeder = partial(_feeder_tables, task.day, task.settings.feeder.source_voltage_pu)
    tables = joined(list(task.site.workers.map(check_feeder, map(Network.without_meters, networks), loads)))
    checks = [tables["feeder_checks"], _inverter_rows(task, outlook, set_points, sd_kw)]
    return {**tables, "feeder_checks": pl.concat(checks, how="diagonal")}


def _net_load(task: Task, network: Network, load_kw: Floats, committed: Committed) -> Floats:
    """[2, node, interval] kW and kvar."""
    given_kw = network.generation_kw + committed.injected_kw(task, network)
    return np.subtract(network.at_nodes(load_kw), (given_kw, network.generation_kvar))


def _feeder_tables(day: Day, source_pu: float, network: Network, load: Floats) -> Tables:
    feeder, limits, margin_kva = network.feeder, network.limits, network.margin_kva
    assert feeder
    keys, (node_kw, node_kvar) = network.limit_keys(), load
    linear, true = (flow(feeder, source_pu, node_kw, node_kvar) for flow in (linear_flow, ac_flow))
    linear_kva = limits.loading_kva(node_kw, node_kvar) - limits.bound_kva[:, None]
    expected_kva = linear_kva + missed_kva(limits, linear, true)[limits.limit_of]
    losses_kva = missed_at_margin_kva(feeder, source_pu, limits, node_kw, node_kvar, margin_kva)[
        limits.limit_of
    ]
    excess_kva = linear_kva + losses_kva + margin_kva

    keys = keys.with_columns(unit=pl.when(kind="overload").then(pl.lit("kVA")).otherwise(pl.lit("pu")))
    broken = to_rows(
        keys,
        day,
        broken=limits.worst(excess_kva) > TOLERANCE_KVA,
        excess=limits.worst(limits.in_own_unit(excess_kva)).round(9),
        expected_excess=limits.worst(limits.in_own_unit(expected_kva)).round(9),
    )
    checks = to_rows(
        keys,
        day,
        allowed=np.append(limits.voltage_pu[: 2 * len(feeder.to_nodes)], feeder.rating_kva)[:, None],
        linear=linear.by_limit.round(6),
        ac=true.by_limit.round(6),
        promised_risk=limits.risk[: limits.count, None],
        sampled_risk=sampled_risk(
            limits, linear_kva + losses_kva, network.errors, _random(day, network.name)
        ),
    )
    return {
        "breaches": broken.filter(pl.col("broken") & (pl.col("excess") > 0)).drop("broken"),
        "feeder_checks": checks.fill_nan(None),
    }


def _inverter_rows(task: Task, outlook: Outlook, set_points: pl.DataFrame, sd_kw: Floats) -> pl.DataFrame:
    plants, rows = outlook.forecast.plants, set_points.filter(pl.col("reactive_kvar") != 0)
    plant = positions(rows["plant_id"], plants.rows["plant_id"])
    cells = (plant, intervals_of(rows, task.day))
    limit_kw, reactive_kvar = rows["limit_kw"].to_numpy(), rows["reactive_kvar"].to_numpy()
    rating_kva, expected_kva = (
        plants.rating_kva[plant],
        np.hypot(outlook.plants.forecast_kw[cells], reactive_kvar),
    )
    risk = inverter_risk(
        plants.forecast_kw[cells], sd_kw[cells], rating_kva, limit_kw, reactive_kvar, _random(task.day, "")
    )
    return rows.select("interval_start", element="plant_id").with_columns(
        feeder=plants.rows["feeder"].gather(plant),
        kind=pl.lit("inverter"),
        unit=pl.lit("kVA"),
        allowed=rating_kva,
        linear=expected_kva,
        ac=expected_kva,
        promised_risk=task.settings.feeder.inverter_risk,
        sampled_risk=risk,
    )


def _random(day: Day, name: str) -> np.random.Generator:
    return np.random.default_rng([day.date.toordinal(), zlib.crc32(name.encode())])
