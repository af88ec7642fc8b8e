"""A plan's decisions for customers, plants, devices and the market, without its forecasts."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.calendar import Day
from flexday.reshape import to_grid
from flexday.simulate.response import Instructions
from flexday.warehouse.store import View

_TARIFFS = "(FROM roster WHERE programme = 'price') JOIN tariffs USING (day, feeder, class_id)"
_DEVICES = """(
    SELECT day, resource AS device_id, interval_start, power_kw FROM day_ahead_schedule
    WHERE kind IN ('generation', 'supply', 'storage')
    UNION ALL SELECT day, device_id, interval_start, power_kw FROM device_dispatch)"""
_POSITION = "(FROM day_ahead_schedule WHERE kind = 'position')"


@dataclass(frozen=True)
class PlanDecisions:
    """What a published plan told customers, plants and devices to do, and what it bought."""

    instructions: Instructions
    limit_kw: Floats
    """[plant, interval] Infinite where there is none."""
    reactive_kvar: Floats
    devices: pl.DataFrame
    """The site's own devices. Those behind a customer's meter act through that customer's calls."""
    device_kw: Floats
    """[device, interval]"""
    position_kw: Floats | None
    """[interval] The day-ahead purchase. None stands for buying exactly what turns out to be needed."""


def read_decisions(
    view: View, day: Day, meter_ids: pl.Series, plant_ids: pl.Series, flat_per_mwh: float
) -> PlanDecisions:
    """The day's decisions, with arrays in the order of `meter_ids` and `plant_ids`."""
    devices = view.frame("FROM devices WHERE meter_id = '' ORDER BY device_id")
    return PlanDecisions(
        instructions=read_instructions(view, day, meter_ids, flat_per_mwh),
        limit_kw=_summed(view, day, "set_points", "limit_kw", plant_ids, np.inf),
        reactive_kvar=_summed(view, day, "set_points", "reactive_kvar", plant_ids),
        devices=devices,
        device_kw=_summed(view, day, _DEVICES, "power_kw", devices["device_id"]),
        position_kw=_summed(view, day, _POSITION, "power_kw", pl.Series("kind", ["position"]))[0],
    )


def read_instructions(view: View, day: Day, meter_ids: pl.Series, flat_per_mwh: float) -> Instructions:
    """The [meter, interval] prices, calls, recoveries and limits that were published for a day."""
    return Instructions(
        price_per_mwh=_summed(view, day, _TARIFFS, "price_per_mwh", meter_ids, flat_per_mwh),
        requested_kw=_summed(view, day, "calls", "requested_kw", meter_ids),
        recovery_kw=_summed(view, day, "recoveries", "recovery_kw", meter_ids),
        limit_kw=_summed(view, day, "capacity_limits", "limit_kw", meter_ids, np.inf),
    )


def _summed(view: View, day: Day, table: str, column: str, keys: pl.Series, missing: float = 0.0) -> Floats:
    """The [key, interval] sums of a column. `keys` is named after the column that it is matched with."""
    rows = view.frame(
        f"""SELECT {keys.name}, interval_start, round(sum({column}), 9) AS total FROM {table}
            WHERE day = $day AND interval_start < $end GROUP BY ALL""",
        day=day.date,
        end=day.end,
    )
    return to_grid(rows, "total", keys, day, float(missing))
