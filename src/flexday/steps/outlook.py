"""What the stages of a plan start from: the customers, their envelopes, the feeders and the prices."""

from dataclasses import dataclass

import polars as pl

from flexday.arrays import Flags, Floats
from flexday.profiles.envelopes import Envelopes
from flexday.steps.outturn import Plants, read_plants, read_prices
from flexday.steps.pricing.network import Network, read_networks
from flexday.steps.profiles.expect import read_envelopes
from flexday.steps.site import Task
from flexday.warehouse.grids import to_grid
from flexday.warehouse.store import View


@dataclass(frozen=True)
class Outlook:
    """Arrays over meters follow the roster."""

    roster: pl.DataFrame
    envelopes: Envelopes
    plants: Plants
    networks: list[Network]
    wholesale_per_mwh: Floats
    """[interval]"""

    def flexible(self, programme: str) -> Flags:
        """[meter]"""
        return ((self.roster["programme"] == programme) & self.roster["class_id"].is_not_null()).to_numpy()


def read_outlook(task: Task, view: View) -> Outlook:
    roster, plants = task.rows(view, "roster"), read_plants(view, task.day)
    envelopes = read_envelopes(task, view, roster["meter_id"])
    networks = read_networks(task, view, roster, envelopes.usual_kw, plants)
    return Outlook(roster, envelopes, plants, networks, read_prices(view, task.day))


def read_by_meter(task: Task, view: View, table: str, column: str, roster: pl.DataFrame) -> Floats:
    """[meter, interval] One column of the day's rows; zero where there is no row."""
    return to_grid(task.rows(view, table), column, roster["meter_id"], task.day, missing=0.0)
