"""The instructions already issued for a day: calls, limits at the meter and device dispatch."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.calendar import Day
from flexday.queries.day_view import DayView
from flexday.queries.timeseries import read_by_meter
from flexday.reshape import by_feeder, to_grid
from flexday.solvers.network.feeder_day import FeederDay

INJECTIONS = """
    WITH placed AS (
        SELECT device_id, coalesce(roster.feeder, devices.feeder) AS feeder,
               coalesce(roster.node, devices.node) AS node
        FROM devices LEFT JOIN roster ON roster.meter_id = devices.meter_id AND roster.day = $day
    ), dispatched AS (
        SELECT feeder, node, interval_start, power_kw
        FROM day_ahead_schedule JOIN placed ON resource = device_id
        WHERE day = $day AND kind IN ('generation', 'supply', 'storage')
        UNION ALL
        SELECT feeder, node, interval_start, power_kw FROM device_dispatch WHERE day = $day AND meter_id = ''
    )
    SELECT feeder, node, interval_start, round(sum(power_kw), 6) AS power_kw FROM dispatched
    WHERE interval_start < $end GROUP BY ALL"""


@dataclass(frozen=True)
class IssuedInstructions:
    """The changes of load and injection that a new tariff must take as given."""

    load_kw: Floats | float = 0.0
    """[meter, interval] Recoveries, less calls and the reductions under limits."""
    injections: dict[str, pl.DataFrame] = field(default_factory=dict)
    """The power of devices, by feeder."""

    def injected_kw(self, day: Day, feeder_day: FeederDay) -> Floats:
        """[node, interval] The power that devices inject at each node of the feeder."""
        if feeder_day.feeder is None or feeder_day.name not in self.injections:
            return np.zeros_like(feeder_day.generation_kw)
        nodes = pl.Series("node", feeder_day.feeder.nodes)
        return to_grid(self.injections[feeder_day.name], "power_kw", nodes, day, missing=0.0)


def read_issued_instructions(view: DayView, roster: pl.DataFrame) -> IssuedInstructions:
    """The day's instructions so far, with meters in the order of the roster."""
    load_kw = (
        read_by_meter(view, "recoveries", "recovery_kw", roster)
        - read_by_meter(view, "calls", "requested_kw", roster)
        - read_by_meter(view, "capacity_limits", "reduction_kw", roster)
    )
    return IssuedInstructions(load_kw, by_feeder(view.frame(INJECTIONS, day=view.date, end=view.day.end)))
