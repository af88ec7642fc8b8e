"""The output of `flexday contracts` and `flexday bid-curve` for a `capacity` customer."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.errors import InputError
from flexday.messages import counted, suggest
from flexday.pipeline.context import SiteResources
from flexday.queries.offers import read_subscriber_devices, read_subscriptions
from flexday.queries.planning import read_envelopes
from flexday.queries.report.customer import read_bid_curve_days, read_programmes
from flexday.queries.timeseries import read_plants, read_prices
from flexday.reporting.formats import money
from flexday.solvers.offers.capacity.comparison import answering_prices, under_limits
from flexday.solvers.offers.capacity.curves import bid_curve, swept_limits
from flexday.solvers.offers.capacity.household import Household
from flexday.solvers.offers.capacity.subscribers import households
from flexday.warehouse.store import View


@dataclass(frozen=True)
class CapacityReport:
    rows: pl.DataFrame
    notes: list[str]


def contracts_report(site: SiteResources, meter_id: str, day: date | None) -> CapacityReport:
    """The contract for each slice of the customer's capacity. Neighbours with one contract are merged."""
    settings = site.settings
    with site.warehouse.as_of() as view:
        day = _day_with_a_curve(view, meter_id, day)
        subscription = read_subscriptions(view, day, settings, meter_id)[meter_id]
    hours = np.array(settings.capacity.contracts)[subscription.contract, 1]
    rows = (
        pl.DataFrame({**vars(subscription), "contract": subscription.contract + 1, "hours_per_year": hours})
        .group_by("contract", "fee_per_kw_year", "hours_per_year", maintain_order=True)
        .agg(pl.min("from_kw"), pl.max("to_kw"), pl.mean("price_per_mwh", "cost_per_kw_year"))
        .select("from_kw", "to_kw", "price_per_mwh", pl.exclude("from_kw", "to_kw", "price_per_mwh"))
        .with_columns(pl.col(pl.Float64).round(2))
    )
    charged = (
        "charges it by the day"
        if settings.capacity.charge_fees
        else "does not charge it: capacity.charge_fees is off"
    )
    return CapacityReport(
        rows,
        [
            f"On the curves up to {day}, fees are {money(subscription.fee_per_year, settings)} a year.",
            f"Settlement {charged}.",
        ],
    )


def bid_curve_report(
    site: SiteResources, meter_id: str, day: date | None, limits_kw: list[float], window_minutes: int | None
) -> CapacityReport:
    """The day's bid curve under the current settings, swept over `limits_kw` as well."""
    with site.warehouse.as_of() as view:
        day = _day_with_a_curve(view, meter_id, day)
        context = site.context(day, site.calendar.planned(day))
        prices = {market: read_prices(view, context.day, market) for market in ("imbalance", "day_ahead")}
    window, rest = divmod(window_minutes or context.day.interval_minutes, context.day.interval_minutes)
    if rest:
        raise InputError(f"A window must be a multiple of the site's {context.day.interval_minutes} minutes.")
    if not np.isfinite(limits_kw).all():
        raise InputError("A limit must be a finite number of kW.")
    with context.reading() as view:
        meter_ids = pl.Series("meter_id", [meter_id])
        inputs = (
            read_envelopes(view, meter_ids),
            read_subscriber_devices(view),
            read_plants(view, context.day),
        )
    (household,) = households(context.settings.capacity, context.day, meter_ids, *inputs)
    household = replace(household, window_intervals=window)

    curve = bid_curve(household, np.union1d(swept_limits(household), limits_kw))
    notes = [f"The bid curve of {meter_id} for {day}."]
    for limit_kw, shortfall_kw in zip(curve.limit_kw, curve.shortfall_kw, strict=True):
        if shortfall_kw and limit_kw in limits_kw:
            notes.append(
                f"A limit of {limit_kw:g} kW is {shortfall_kw:g} kW short of the load that cannot give way."
            )
    if short := int((curve.shortfall_kw > 0).sum()):
        notes.append(
            f"Fixed load is cut, at {household.lost_load_per_mwh:g} a MWh, under {counted(short, 'limit')}."
        )
    if household.uncertain:
        notes.append(f"The envelope is that of {counted(len(household.error_kw), 'sample')} of PV error.")
    if (unabsorbed_kw := household.unabsorbed_kw.max()) > 0:
        notes.append(f"PV errors exceed what the flexible loads can absorb by up to {unabsorbed_kw:.3f} kW.")
    market = next(name for name, price in prices.items() if not np.isnan(price).any())
    notes.append(_comparison(household, prices[market], market.replace("_", "-"), site.settings.currency))
    rows = pl.DataFrame(vars(curve)).with_columns(
        pl.col("limit_kw").round(3), pl.col("^.*_per_mwh$").round(2)
    )
    return CapacityReport(rows, notes)


def _comparison(household: Household, price_per_mwh: Floats, market: str, currency: str) -> str:
    direct, limited = answering_prices(household, price_per_mwh), under_limits(household, price_per_mwh)
    change = f" ({limited.disutility / direct.disutility - 1:+.1%})" if direct.disutility else ""
    return (
        f"Answering the {market} prices directly gives up {direct.given_up_kwh:.2f} kWh at a disutility of "
        f"{direct.disutility:.2f} {currency}; limits set from the curve give up "
        f"{limited.given_up_kwh:.2f} kWh at {limited.disutility:.2f}{change}."
    )


def _day_with_a_curve(view: View, meter_id: str, day: date | None) -> date:
    """The day that was asked for, or else the last with a curve. An error says why there is none."""
    days = read_bid_curve_days(view, meter_id)
    if days and (day is None or day in days):
        return day or max(days)
    if days:
        raise InputError(
            f"{meter_id} has no bid curve for {day}; its curves run from {min(days)} to {max(days)}."
        )
    programmes = read_programmes(view)
    if meter_id not in programmes:
        raise InputError(f"There is no meter '{meter_id}'{suggest(meter_id, programmes)}")
    if programmes[meter_id] != "capacity":
        raise InputError(
            f"{meter_id} is in the programme '{programmes[meter_id]}'; only 'capacity' has bid curves."
        )
    raise InputError(
        f"{meter_id} has no bid curve yet; flexday run makes one once it has a usable day of readings."
    )
