"""A day as it turned out, which is the same for every variant."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from flexday.arrays import Floats, filled, known_mean
from flexday.backtest.decisions import read_instructions
from flexday.calendar import DAY, Day
from flexday.pipeline.context import SiteResources
from flexday.queries.load_history import read_load_history, read_meters
from flexday.queries.tariffs import read_price_response_kw
from flexday.queries.timeseries import read_metered, read_plants, read_prices
from flexday.simulate.accounts import WholesalePrices
from flexday.simulate.power_flow import RadialFeeder
from flexday.simulate.response import CustomerResponse, Instructions, SimulatedCustomers, proven_share
from flexday.solvers.market.case import SPREAD_WITHOUT_IMBALANCE
from flexday.solvers.pricing.elasticity import CAUTIOUS_GUESS, CONFIDENCE
from flexday.warehouse.store import View

FILL_DAYS = 7
"""A missing reading counts as the meter's mean at that time on so many days before."""


@dataclass(frozen=True)
class ActualDay:
    day: Day
    meters: pl.DataFrame
    """The rows of `customers` whose meters were read on this day or shortly before."""
    metered_kw: Floats
    """[meter, interval] With gaps filled."""
    filled_kwh: float
    live_answer_kw: Floats
    """[meter, interval] What is taken out of that, as the answer to the live programme."""
    plants: pl.DataFrame
    available_kw: Floats
    """[plant, interval] As measured, or else as forecast."""
    market: WholesalePrices

    @property
    def usual_kw(self) -> Floats:
        return self.metered_kw - self.live_answer_kw


@dataclass(frozen=True)
class Actuals:
    site: SiteResources
    """A copy of the live site, which no replay changes."""
    feeders: dict[str, RadialFeeder]
    customers: SimulatedCustomers | None
    """Simulated ones; with None, the load is as metered whatever is published."""

    def outturn(self, on: date) -> ActualDay:
        calendar, day = self.site.calendar, self.site.calendar.day(on)
        with self.site.warehouse.as_of() as view:
            read = pl.col("meter_id").is_in(read_meters(view, on, FILL_DAYS + 1).implode())
            meters = view.frame("FROM customers ORDER BY meter_id").filter(read)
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
            live_answer_kw=self._live_answer_kw(day, meters["meter_id"], load_kw),
            plants=plants.rows,
            available_kw=filled(plants.actual_kw, plants.forecast_kw),
            market=WholesalePrices(*prices, SPREAD_WITHOUT_IMBALANCE),
        )

    def answer(self, outturn: ActualDay, told: Instructions) -> CustomerResponse:
        if self.customers is None:
            return CustomerResponse(outturn.metered_kw, np.zeros_like(outturn.metered_kw))
        random = np.random.default_rng(outturn.day.date.toordinal())
        return self.customers.answer(outturn.usual_kw, told, random)

    def _live_answer_kw(self, day: Day, meter_ids: pl.Series, load_kw: Floats) -> Floats:
        """As far as it was clearly measured by then. A simulated answer would otherwise come on top of it."""
        if self.customers is None:
            return np.zeros_like(load_kw)
        calendar, flat_per_mwh = self.site.calendar, self.site.settings.tariff.flat_per_mwh
        with self.site.warehouse.as_of(calendar.learned(day.date)) as view:
            by_slot = day.to_clock(load_kw)[None]
            moved_kw = read_price_response_kw(view, calendar, [day.date], meter_ids, by_slot, flat_per_mwh)
            told = read_instructions(view, day, meter_ids, flat_per_mwh)
            calls = view.frame(
                """SELECT round(sum(delivered_kwh), 6), round(sum(requested_kwh), 6) FROM deliveries
                   WHERE delivered_kwh IS NOT NULL GROUP BY day ORDER BY day"""
            )
        share = proven_share(calls[:, 0].to_numpy(), calls[:, 1].to_numpy(), CONFIDENCE)
        priced_kw = 0.0 if moved_kw is None else moved_kw[0][:, day.slots]
        return share * (told.recovery_kw - told.requested_kw) + priced_kw


def read_actuals(site: SiteResources, first: date, response: float | None) -> Actuals:
    """`response` is how far simulated customers answer, as a share of what the site assumed on `first`."""
    tariff = site.settings.tariff
    with site.warehouse.as_of(site.calendar.planned(first)) as view:
        lines = view.frame("FROM lines ORDER BY feeder, to_node").partition_by("feeder")
        assumed = _estimate(view) if tariff.elasticity == "auto" else tariff.elasticity
    return Actuals(
        site,
        {rows["feeder"][0]: radial_of(rows) for rows in lines},
        None
        if response is None
        else SimulatedCustomers(response * assumed, tariff.flat_per_mwh, min(response, 1)),
    )


def radial_of(lines: pl.DataFrame) -> RadialFeeder:
    r_ohm, x_ohm, max_amps, nominal_kv = lines["r_ohm", "x_ohm", "max_amps", "nominal_kv"].to_numpy().T
    ends = lines["from_node"].to_list(), lines["to_node"].to_list()
    return RadialFeeder(*ends, r_ohm + 1j * x_ohm, max_amps, nominal_kv)


def _estimate(view: View) -> float:
    """The mean elasticity of the `price` customers in the newest plan."""
    mean = view.frame(
        """SELECT round(avg(planned_elasticity), 4) FROM elasticities JOIN roster USING (day, class_id)
           WHERE day = (SELECT max(day) FROM elasticities) AND programme = 'price'"""
    ).item()
    return float(mean or CAUTIOUS_GUESS)
