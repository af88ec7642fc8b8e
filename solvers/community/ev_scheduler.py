"""Charging and vehicle-to-grid discharge of electric vehicles, from arrival to departure."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from flexday.arrays import Flags, Floats, Ints, known_mean
from flexday.calendar import DAY, Day
from flexday.reshape import intervals_of, positions, to_cells
from flexday.settings import Settings
from flexday.settlement.selection import LEAST_REQUEST_KW, vehicles_called
from flexday.settlement.trust import LOWEST
from flexday.solvers.community.portfolio import Portfolio
from flexday.solvers.community.vehicles import EvFleet, schedule_charging, spare_kw

_FLEET_COLUMNS = ("max_kw", "discharge_kw", "initial_kwh", "min_kwh", "promised_kwh", "efficiency")


class EvScheduler:
    """Schedules EV charging over two days, since a vehicle may stay overnight.

    `power_kw` arguments are today's dispatch of all resources, as [resource, interval].
    """

    def __init__(self, day: Day, settings: Settings, portfolio: Portfolio, start: int) -> None:
        self.days, self.start = (day, settings.calendar.day(day.date + DAY)), start
        self.indices = np.flatnonzero(portfolio.of_kind("vehicle"))
        self.rows = portfolio.rows[self.indices]
        customer_of, hours = portfolio.customer_of[self.indices], day.interval_hours
        clock_hours = np.concatenate([self.days[0].clock_hours, self.days[1].clock_hours + 24])
        self.fleet = EvFleet(
            _plugged_in(self.rows, clock_hours, hours),
            **{name: self.rows[name].to_numpy() for name in _FLEET_COLUMNS},
            rate=np.where(customer_of >= 0, portfolio.rows["rate"].to_numpy()[customer_of], LOWEST),
            shared_kw=settings.dispatch.charging_max_kw or np.inf,
            interval_hours=hours,
        )
        self._charged_kw = np.zeros(self.fleet.present.shape)

    def fix_past_charging(self, dispatched: pl.DataFrame) -> None:
        """Fix the charging before `start` at what the rows of `device_dispatch` say."""
        vehicle = positions(dispatched["device_id"], self.rows["device_id"])
        interval, power_kw = intervals_of(dispatched, self.days[0]), dispatched["power_kw"].to_numpy()
        done = (vehicle >= 0) & (interval < self.start) & (power_kw < 0)
        self._charged_kw[vehicle[done], interval[done]] = power_kw[done]

    def discharge_kw(self, members: Ints, power_kw: Floats, shortfall_kw: Floats, effect: Floats) -> Floats:
        """[member, interval] The vehicle-to-grid power for one run of consecutive intervals of shortfall."""
        vehicles, window = np.searchsorted(self.indices, members), shortfall_kw > 0
        can_discharge = self.fleet.present[vehicles, : len(window)] & window & (effect > 0)
        steady_kw = spare_kw(self.fleet, self._fixed_kw(power_kw), self._pad_to_two_days(window))[vehicles]
        steady_kw = np.floor(1000 * steady_kw + 1e-6) / 1000 * (steady_kw >= LEAST_REQUEST_KW)
        offer_kw = steady_kw * np.nan_to_num(known_mean(effect * can_discharge, 1, window))
        stay_hours = self.fleet.present[vehicles, window.argmax() :].sum(axis=1) * self.fleet.interval_hours
        hours = float(window.sum() * self.fleet.interval_hours)
        called = vehicles_called(offer_kw, self.fleet.rate[vehicles], stay_hours, shortfall_kw.max(), hours)
        return np.asarray((called * steady_kw)[:, None] * can_discharge)

    def tables(self, power_kw: Floats, avoid: Flags) -> tuple[list[pl.DataFrame], pl.DataFrame]:
        """Schedule the charging, and return rows of `device_dispatch` for each day and `vehicle_charges`.

        Where [resource, interval] `avoid` is set, a vehicle charges only as much as its promise requires.
        """
        fleet, keys = self.fleet, self.rows["device_id", "meter_id", "feeder", "node"]
        plan_kw = schedule_charging(
            fleet, self._fixed_kw(power_kw), self._pad_to_two_days(avoid[self.indices]), self.start
        )
        departure_kwh = fleet.stored_kwh(plan_kw).round(3)
        by_day = zip(self.days, np.hsplit(plan_kw.round(6), [len(self.days[0])]), strict=True)
        return [to_cells(keys, day, kw != 0, power_kw=kw) for day, kw in by_day], keys.with_columns(
            departure_kwh=departure_kwh, short_kwh=(fleet.promised_kwh - departure_kwh).round(3).clip(0)
        )

    def _fixed_kw(self, power_kw: Floats) -> Floats:
        return np.asarray(self._charged_kw + self._pad_to_two_days(power_kw[self.indices]))

    def _pad_to_two_days(self, today: NDArray[Any]) -> NDArray[Any]:
        return np.pad(today, [(0, 0)] * (today.ndim - 1) + [(0, len(self.days[1]))])


def _plugged_in(rows: pl.DataFrame, clock_hours: Floats, interval_hours: float) -> Flags:
    """[vehicle, interval] True from a vehicle's arrival on the first day until its next departure."""
    since, until = rows["from_hour", "to_hour"].to_numpy().T[:, :, None]
    until = until + 24 * (until <= since)
    return np.asarray((since <= clock_hours) & (clock_hours + interval_hours <= until))
