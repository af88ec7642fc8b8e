"""The customers that a day's plan covers."""

import numpy as np
import polars as pl

from flexday.arrays import Flags
from flexday.queries.day_view import DayView
from flexday.queries.load_history import PastProfiles, read_meters
from flexday.warehouse.store import View


def read_departed(view: DayView, profiles: PastProfiles) -> Flags:
    """[meter] The meters that have stopped reporting.

    Such a meter was read at some time, but on none of the last `profiles.gone_after_days` days on which other
    meters were read.
    """
    read = profiles.read[profiles.read.any(axis=1)]
    silent = ~read[-view.settings.profiles.gone_after_days :].any(axis=0)
    unseen = profiles.meter_ids.filter(np.asarray(~read.any(axis=0)))
    if unseen.is_empty():
        return np.asarray(silent)
    earlier = view.frame(
        "SELECT DISTINCT meter_id FROM profiles WHERE day < $first AND meter_id IN (SELECT unnest($unseen))",
        first=profiles.days[0],
        unseen=unseen.to_list(),
    )["meter_id"]
    if len(read) < view.settings.profiles.gone_after_days:
        earlier = earlier.clear()
    return np.asarray(silent & (read.any(axis=0) | profiles.meter_ids.is_in(earlier.implode()).to_numpy()))


def read_customers(view: DayView) -> pl.DataFrame:
    """The rows of `customers` that may be planned for, in order of meter."""
    seen = read_meters(view, view.calendar.last_read_for(view.date), view.settings.profiles.history_days)
    # A meter that no customers file describes is known only by its readings, so not before them.
    described = (pl.col("category") != "") | (pl.col("feeder") != "") | (pl.col("programme") != "price")
    return view.frame("FROM customers ORDER BY meter_id").filter(
        described | pl.col("meter_id").is_in(seen.implode())
    )


def has_customers_in(view: DayView, *programmes: str) -> bool:
    """Whether the day's roster has a customer in one of these programmes."""
    query = "SELECT 1 FROM roster WHERE day = $day AND programme IN $programmes LIMIT 1"
    return bool(view.fetch(query, day=view.date, programmes=list(programmes)))


def count_customers(view: View) -> int:
    return int(view.fetch("SELECT count(*) FROM customers")[0][0])
