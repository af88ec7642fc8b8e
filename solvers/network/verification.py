"""Verifying a plan against a feeder's limits, by AC power flow and by Monte Carlo."""

import zlib

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.calendar import Day
from flexday.reshape import Tables, intervals_of, positions, to_rows
from flexday.settings import Settings
from flexday.solvers.network.feeder_day import FeederDay
from flexday.solvers.network.inverters import inverter_risk
from flexday.solvers.network.limits import TOLERANCE_KVA
from flexday.solvers.network.margins import sampled_risk
from flexday.solvers.network.plants import Plants
from flexday.solvers.network.power_flow import (
    ac_flow,
    linear_flow,
    linearisation_error_at_margin_kva,
    linearisation_error_kva,
)


def check_feeder_limits(day: Day, source_pu: float, feeder_day: FeederDay, load: Floats) -> Tables:
    """The feeder's rows of `breaches` and `feeder_checks`. `load` is [2, node, interval]: net kW and kvar."""
    feeder, limits, margin_kva = feeder_day.feeder, feeder_day.limits, feeder_day.margin_kva
    assert feeder
    keys, (node_kw, node_kvar) = feeder_day.limit_keys(), load
    linear, ac_result = (flow(feeder, source_pu, node_kw, node_kvar) for flow in (linear_flow, ac_flow))
    linear_kva = limits.loading_kva(node_kw, node_kvar) - limits.bound_kva[:, None]
    expected_kva = linear_kva + linearisation_error_kva(limits, linear, ac_result)[limits.limit_of]
    losses_kva = linearisation_error_at_margin_kva(feeder, source_pu, limits, node_kw, node_kvar, margin_kva)[
        limits.limit_of
    ]
    excess_kva = linear_kva + losses_kva + margin_kva

    keys = keys.with_columns(unit=pl.when(kind="overload").then(pl.lit("kVA")).otherwise(pl.lit("pu")))
    violations = to_rows(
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
        ac=ac_result.by_limit.round(6),
        promised_risk=limits.risk[: limits.count, None],
        sampled_risk=sampled_risk(
            limits, linear_kva + losses_kva, feeder_day.errors, _random(day, feeder_day.name)
        ),
    )
    return {
        "breaches": violations.filter(pl.col("broken") & (pl.col("excess") > 0)).drop("broken"),
        "feeder_checks": checks.fill_nan(None),
    }


def check_inverters(
    day: Day, settings: Settings, plants: Plants, set_points: pl.DataFrame, sd_kw: Floats
) -> pl.DataFrame:
    """Rows of `feeder_checks` for the inverters with reactive set points. `plants` are before curtailment."""
    rows = set_points.filter(pl.col("reactive_kvar") != 0)
    plant = positions(rows["plant_id"], plants.rows["plant_id"])
    cells = (plant, intervals_of(rows, day))
    limit_kw, reactive_kvar = rows["limit_kw"].to_numpy(), rows["reactive_kvar"].to_numpy()
    rating_kva, expected_kva = (
        plants.rating_kva[plant],
        np.hypot(np.minimum(plants.forecast_kw[cells], limit_kw), reactive_kvar),
    )
    risk = inverter_risk(
        plants.forecast_kw[cells], sd_kw[cells], rating_kva, limit_kw, reactive_kvar, _random(day, "")
    )
    return rows.select("interval_start", element="plant_id").with_columns(
        feeder=plants.rows["feeder"].gather(plant),
        kind=pl.lit("inverter"),
        unit=pl.lit("kVA"),
        allowed=rating_kva,
        linear=expected_kva,
        ac=expected_kva,
        promised_risk=settings.feeder.inverter_risk,
        sampled_risk=risk,
    )


def _random(day: Day, name: str) -> np.random.Generator:
    """A generator seeded by the day and the feeder, so that a result does not depend on the worker."""
    return np.random.default_rng([day.date.toordinal(), zlib.crc32(name.encode())])
