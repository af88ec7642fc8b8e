"""What really happened on a replayed day: load, generation and prices. Every variant is scored on it."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from flexday.arrays import Floats, filled, known_mean
from flexday.calendar import DAY, Day
from flexday.pipeline.context import SiteResources
from flexday.queries.backtest.actuals import (
    read_all_customers,
    read_daily_deliveries_kwh,
    read_lines_by_feeder,
    read_mean_planned_elasticity,
)
from flexday.queries.decisions import read_instructions
from flexday.queries.load_history import read_load_history, read_meters
from flexday.queries.tariffs import read_price_response_kw
from flexday.queries.timeseries import read_metered, read_plants, read_prices
from flexday.simulate.accounts import WholesalePrices
from flexday.simulate.power_flow import RadialFeeder
from flexday.simulate.response import CustomerResponse, Instructions, SimulatedCustomers, proven_share
from flexday.solvers.market.case import SPREAD_WITHOUT_IMBALANCE
from flexday.solvers.pricing.elasticity import CAUTIOUS_GUESS, CONFIDENCE

FILL_DAYS = 7
"""A missing reading is filled with the meter's mean at that time of day over this many earlier days."""


@dataclass(frozen=True)
class ActualDay:
    day: Day
    meters: pl.DataFrame
    """The rows of `customers` whose meters were read on this day or shortly before."""
    metered_kw: Floats
    """[meter, interval] With gaps filled."""
    filled_kwh: float
    live_response_kw: Floats
    """[meter, interval] The part of the metered load that was a response to the live programme."""
    plants: pl.DataFrame
    available_kw: Floats
    """[plant, interval] As measured, or else as forecast."""
    market: WholesalePrices

    @property
    def usual_kw(self) -> Floats:
        """The load as it would have been without the live programme."""
        return self.metered_kw - self.live_response_kw


@dataclass(frozen=True)
class Actuals:
    site: SiteResources
    """A copy of the live site, which no replay changes."""
    feeders: dict[str, RadialFeeder]
    customers: SimulatedCustomers | None
    """The simulated customers. With None, the load is as metered, whatever a variant publishes."""

    def day_of(self, on: date) -> ActualDay:
        calendar, day = self.site.calendar, self.site.calendar.day(on)
        with self.site.warehouse.as_of() as view:
            read = pl.col("meter_id").is_in(read_meters(view, on, FILL_DAYS + 1).implode())
            meters = read_all_customers(view).filter(read)
            read_kw = read_metered(view, day, meters["meter_id"]).load_kw
            before = read_load_history(view, calendar, on - DAY, FILL_DAYS, meters["meter_id"])
            plants = read_plants(view, day)
            prices = read_prices(view, day), read_prices(view, day, "imbalance")
        load_kw = filled(read_kw, filled(known_mean(before.complete.load_kw, 0), 0.0)[:, day.slots])
        return ActualDay(
            day=day,
            meters=meters,
            metered_kw=load_kw,
            filled_kwh=float(np.abs(load_kw[np.isnan(read_kw)]).sum() * day.interval_hours),
            live_response_kw=self._live_response_kw(day, meters["meter_id"], load_kw),
            plants=plants.rows,
            available_kw=filled(plants.actual_kw, plants.forecast_kw),
            market=WholesalePrices(*prices, SPREAD_WITHOUT_IMBALANCE),
        )

    def response_to(self, actual: ActualDay, instructions: Instructions) -> CustomerResponse:
        if self.customers is None:
            return CustomerResponse(actual.metered_kw, np.zeros_like(actual.metered_kw))
        random = np.random.default_rng(actual.day.date.toordinal())
        return self.customers.answer(actual.usual_kw, instructions, random)

    def _live_response_kw(self, day: Day, meter_ids: pl.Series, load_kw: Floats) -> Floats:
        """The clearly measured response to the live programme, which a simulated response replaces."""
        if self.customers is None:
            return np.zeros_like(load_kw)
        calendar, flat_per_mwh = self.site.calendar, self.site.settings.tariff.flat_per_mwh
        with self.site.warehouse.as_of(calendar.learned(day.date)) as view:
            by_slot = day.to_clock(load_kw)[None]
            moved_kw = read_price_response_kw(view, calendar, [day.date], meter_ids, by_slot, flat_per_mwh)
            instructions = read_instructions(view, day, meter_ids, flat_per_mwh)
            delivered_kwh, requested_kwh = read_daily_deliveries_kwh(view)
        share = proven_share(delivered_kwh, requested_kwh, CONFIDENCE)
        priced_kw = 0.0 if moved_kw is None else moved_kw[0][:, day.slots]
        return share * (instructions.recovery_kw - instructions.requested_kw) + priced_kw


def read_actuals(site: SiteResources, first: date, response: float | None) -> Actuals:
    """`response` scales the simulated customers' response: 1 is what the site assumed on `first`."""
    tariff = site.settings.tariff
    with site.warehouse.as_of(site.calendar.planned(first)) as view:
        lines = read_lines_by_feeder(view)
        assumed = (
            (read_mean_planned_elasticity(view) or CAUTIOUS_GUESS)
            if tariff.elasticity == "auto"
            else tariff.elasticity
        )
    return Actuals(
        site,
        {name: radial_feeder(rows) for name, rows in lines.items()},
        None
        if response is None
        else SimulatedCustomers(response * assumed, tariff.flat_per_mwh, min(response, 1)),
    )


def radial_feeder(lines: pl.DataFrame) -> RadialFeeder:
    r_ohm, x_ohm, max_amps, nominal_kv = lines["r_ohm", "x_ohm", "max_amps", "nominal_kv"].to_numpy().T
    ends = lines["from_node"].to_list(), lines["to_node"].to_list()
    return RadialFeeder(*ends, r_ohm + 1j * x_ohm, max_amps, nominal_kv)
