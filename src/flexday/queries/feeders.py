"""Each feeder with the day's customers, plants, forecast errors and loss margins."""

from functools import lru_cache
from itertools import groupby
from typing import Any

import numpy as np
import polars as pl

from flexday.arrays import Floats, Ints, sum_by
from flexday.calendar import Day
from flexday.queries.day_view import DayView
from flexday.queries.forecast_errors import read_node_errors
from flexday.queries.uncertainty import read_load_spread
from flexday.reshape import by_feeder, from_lists, positions
from flexday.settings.pricing import FeederLimits
from flexday.solvers.network.feeder import Feeder, reactive_ratio
from flexday.solvers.network.feeder_day import FeederDay, at_nodes, limit_keys
from flexday.solvers.network.forecast_spread import remaining_spread
from flexday.solvers.network.limits import Limits, feeder_limits
from flexday.solvers.network.margins import GaussianErrors
from flexday.solvers.network.past_errors import errors_at_nodes
from flexday.solvers.network.plants import Plants
from flexday.solvers.uncertainty import LEAST_ERROR_DAYS

LINES = """SELECT feeder, from_node, to_node, r_ohm, x_ohm, max_amps, nominal_kv FROM lines
           ORDER BY feeder, to_node"""


def read_feeder_days(
    view: DayView, roster: pl.DataFrame, usual_kw: Floats, plants: Plants, reactive_kvar: Floats
) -> list[FeederDay]:
    """One `FeederDay` for each feeder, in order of name. Meters on no feeder share one without limits.

    `usual_kw` is the [meter, interval] load forecast, and `reactive_kvar` the [plant, interval] reactive
    power.
    """
    feeders = _build_feeders(tuple(view.frame(LINES).rows()), view.settings.feeder)
    errors = by_feeder(read_node_errors(view))
    tightenings = by_feeder(view.rows("tightenings"))
    meter_rows, plant_rows = (
        by_feeder(rows.select("feeder", "node").with_row_index()) for rows in (roster, plants.rows)
    )
    load_spread = read_load_spread(view)
    plant_sd_kw = plants.forecast_kw * remaining_spread(
        view.day, view.moment, view.calendar, plants.actual_kw
    )
    node_of = np.zeros(roster.height, np.int64)
    kvar_per_kw = reactive_ratio(roster["power_factor"].to_numpy())

    feeder_days = []
    for name in sorted({*feeders, *meter_rows, *plant_rows}):
        feeder, limits = feeders.get(name) or (None, Limits.none())
        nodes = pl.Series(feeder.nodes if feeder else [""])
        meters, meter_nodes = _locate(meter_rows.get(name), nodes)
        own_plants, plant_nodes = _locate(plant_rows.get(name), nodes)
        node_of[meters] = meter_nodes
        generation_kw, generation_kvar, generation_sd_kw = (
            sum_by(plant_nodes, power[own_plants], len(nodes))
            for power in (plants.forecast_kw, reactive_kvar, plant_sd_kw)
        )
        load_sd = at_nodes(usual_kw[meters] * load_spread, meter_nodes, kvar_per_kw[meters], len(nodes))
        past_errors = errors_at_nodes(view.day, errors[name], nodes) if name in errors else None
        if past_errors is not None and len(past_errors.error_kw) < LEAST_ERROR_DAYS:
            past_errors = None
        margins = view.settings.feeder.margins
        feeder_days.append(
            FeederDay(
                name=name,
                feeder=feeder,
                limits=limits,
                meters=meters,
                node_of=node_of,
                kvar_per_kw=kvar_per_kw,
                plants=own_plants,
                plant_nodes=plant_nodes,
                generation_kw=generation_kw,
                generation_kvar=generation_kvar,
                gaussian_errors=GaussianErrors(*load_sd, generation_sd_kw),
                past_errors=past_errors,
                margins="gaussian" if margins == "history" and past_errors is None else margins,
                tightening_kva=_tightening_kva(view.day, tightenings.get(name), name, limits),
            )
        )
    return feeder_days


@lru_cache(maxsize=1)
def _build_feeders(
    lines: tuple[tuple[Any, ...], ...], settings: FeederLimits
) -> dict[str, tuple[Feeder, Limits]]:
    """Each feeder and its limits by name, from the rows of `LINES`. Cached, since lines rarely change."""
    feeders = {}
    for name, rows in groupby(lines, key=lambda line: line[0]):
        _, from_nodes, to_nodes, *electrical = zip(*rows, strict=True)
        feeder = Feeder(from_nodes, to_nodes, *np.array(electrical, dtype=float))
        feeders[name] = feeder, feeder_limits(feeder, settings)
    return feeders


def _locate(rows: pl.DataFrame | None, nodes: pl.Series) -> tuple[Ints, Ints]:
    """The `index` of each row, and the position of its node."""
    if rows is None:
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    return rows["index"].to_numpy().astype(np.int64), np.maximum(positions(rows["node"], nodes), 0)


def _tightening_kva(day: Day, rows: pl.DataFrame | None, name: str, limits: Limits) -> Floats:
    """[limit, interval] The stored margins for losses, which the linearised power flow leaves out."""
    tightening_kva = np.zeros((limits.count, len(day)))
    if rows is not None:
        found = limit_keys(name, limits).with_row_index().join(rows, on=["element", "kind"])
        tightening_kva[found["index"].to_numpy()] = from_lists(found["tightening_kva"], len(day))
    return tightening_kva
