"""What the stages of a plan start from: the customers, their envelopes, the feeders and the prices."""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl

from flexday.arrays import Flags, Floats
from flexday.profiles.envelopes import Envelopes
from flexday.steps.outturn import Plants, read_plants, read_prices
from flexday.steps.pricing.network import Network, read_networks
from flexday.steps.profiles.expect import read_envelopes
from flexday.steps.site import Task
from flexday.warehouse.grids import intervals_of, positions, to_grid
from flexday.warehouse.store import View, Warehouse
from flexday.warehouse.tables import TABLES

_last_envelopes: WeakKeyDictionary[Warehouse, tuple[object, Envelopes]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Forecast:
    """Load before any response, and generation before any curtailment."""

    usual_kw: Floats
    """[meter, interval]"""
    plants: Plants


@dataclass(frozen=True)
class Outlook:
    """Arrays over meters follow the roster."""

    roster: pl.DataFrame
    envelopes: Envelopes
    forecast: Forecast
    plants: Plants
    """Under the stored set points, as are the networks."""
    networks: list[Network]
    wholesale_per_mwh: Floats
    """[interval]"""

    def flexible(self, programme: str) -> Flags:
        """[meter]"""
        return ((self.roster["programme"] == programme) & self.roster["class_id"].is_not_null()).to_numpy()


def read_outlook(task: Task, view: View, forecast: Forecast | None = None) -> Outlook:
    """On the day-ahead forecast, unless a newer one is given."""
    roster = task.rows(view, "roster")
    envelopes = _envelopes(task, view, roster)
    forecast = forecast or Forecast(envelopes.usual_kw, read_plants(view, task.day))
    set_points, plant_ids = task.rows(view, "set_points"), forecast.plants.rows["plant_id"]
    limit_kw = to_grid(set_points, "limit_kw", plant_ids, task.day, missing=np.inf)
    reactive_kvar = to_grid(set_points, "reactive_kvar", plant_ids, task.day, missing=0.0)
    plants = replace(forecast.plants, forecast_kw=np.minimum(forecast.plants.forecast_kw, limit_kw))
    networks = read_networks(task, view, roster, forecast.usual_kw, plants, reactive_kvar)
    return Outlook(roster, envelopes, forecast, plants, networks, read_prices(view, task.day))


def read_by_meter(task: Task, view: View, table: str, column: str, roster: pl.DataFrame) -> Floats:
    """[meter, interval] One column of the day's rows, summed; zero where there is no row."""
    # A sum depends on its order, but a table with one row for each cell need not be sorted.
    single = {each.name for each in TABLES[table].key} == {"day", "meter_id", "interval_start"}
    rows = view.frame(
        f"""SELECT meter_id, interval_start, {column} FROM {table}
            WHERE day = $day AND interval_start >= $start AND interval_start < $end
            {"" if single else "ORDER BY ALL"}""",
        day=task.date,
        start=task.day.start,
        end=task.day.end,
    )
    total, meter = (
        np.zeros((roster.height + 1, len(task.day))),
        positions(rows["meter_id"], roster["meter_id"]),
    )
    np.add.at(total, (meter, intervals_of(rows, task.day)), rows[column].to_numpy())
    # Meters that are not on the roster went to the last row.
    return total[:-1]


def _envelopes(task: Task, view: View, roster: pl.DataFrame) -> Envelopes:
    """Most steps of a plan, and every step of the controller, need the same ones. They are read once."""
    stored = view.frame(
        "SELECT max(revision) FROM changes WHERE day = $day AND table_name IN ('roster', 'envelopes')",
        day=task.date,
    )
    version, warehouse = (task.date, stored.item(), roster.height), task.site.warehouse
    known, envelopes = _last_envelopes.get(warehouse, (None, None))
    if envelopes is None or known != version:
        envelopes = read_envelopes(task, view, roster["meter_id"])
        for shared_kw in vars(envelopes).values():
            shared_kw.flags.writeable = False
        _last_envelopes[warehouse] = version, envelopes
    return envelopes
