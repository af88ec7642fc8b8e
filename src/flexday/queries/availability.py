"""When customers can be called: their declared availability, and their days of rest."""

import numpy as np
import polars as pl

from flexday.arrays import Flags, Floats
from flexday.queries.day_view import DayView
from flexday.queries.timeseries import read_temperature
from flexday.reshape import from_lists, positions
from flexday.settlement.pay import pay_by_level

BUSY_DAYS, OF_DAYS = 7, 10
"""A customer who was called on `BUSY_DAYS` of the last `OF_DAYS` days may be given a day of rest."""


def read_availability(view: DayView, meter_ids: pl.Series) -> Floats:
    """[meter, interval] The share of each customer's flexibility that may be offered, from 0 to 1."""
    return read_declared(view, meter_ids) * ~read_resting(view, meter_ids)[:, None]


def read_resting(view: DayView, meter_ids: pl.Series) -> Flags:
    """[meter] The frequently called customers who are randomly given the day off.

    Without such days, their baselines would have no recent non-event days.
    """
    resting = view.frame_of(
        "calls",
        f"""SELECT meter_id FROM calls WHERE day > $last - {OF_DAYS} AND day <= $last GROUP BY meter_id
            HAVING count(DISTINCT day) >= {BUSY_DAYS}
                AND md5_number_lower(meter_id || $day) % 1000 < 1000 * $share""",
        last=view.calendar.last_read_for(view.date),
        day=str(view.date),
        share=view.settings.events.rest_share,
    )
    return np.asarray(positions(meter_ids, resting["meter_id"]) >= 0)


def read_declared(view: DayView, meter_ids: pl.Series) -> Floats:
    """[meter, interval] Availability from 0 to 1, by declared hours, temperatures and lowest pay.

    A customer who declared nothing is fully available.
    """
    declared = view.frame(
        """SELECT meter_id, coalesce(available_hours, repeat([1.0::DOUBLE], 24)) AS hours,
                  available_above_c, available_below_c, lowest_pay_per_mwh
           FROM customers WHERE available_hours IS NOT NULL
               OR coalesce(available_above_c, available_below_c, lowest_pay_per_mwh) IS NOT NULL"""
    )
    day, availability = view.day, np.ones((len(meter_ids), len(view.day)))
    place = positions(declared["meter_id"], meter_ids)
    if (declared := declared.filter(place >= 0)).height:
        above_c, below_c, asked_per_mwh = declared[:, 2:].to_numpy().T[:, :, None]
        temperature_c = read_temperature(view, day)
        pay_per_mwh = pay_by_level(day, view.settings.pay)[0]
        # A comparison with NaN is false, so what is undeclared or unknown bars nobody.
        barred = (temperature_c <= above_c) | (temperature_c >= below_c) | (pay_per_mwh < asked_per_mwh)
        availability[place[place >= 0]] = (
            from_lists(declared["hours"], 24)[:, day.clock_hours.astype(int)] * ~barred
        )
    return availability
