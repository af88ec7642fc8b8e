"""A day's realised energy costs and revenue, computed independently of the plan's own estimates."""

from dataclasses import dataclass

import numpy as np

from flexday.arrays import Flags, Floats

MIN_SUPPORT_SHARE = 0.07
"""Below this share of its rating, an inverter has no reactive power."""


@dataclass(frozen=True)
class WholesalePrices:
    """Both prices are [interval]."""

    day_ahead_per_mwh: Floats
    imbalance_per_mwh: Floats
    """NaN where there is none."""
    assumed_spread: float
    """What imbalance costs there, either way, as a share of the day-ahead price."""

    def premium(self, short_kwh: Floats) -> float:
        """What buying a shortfall and selling a surplus cost beyond the day-ahead price. Never negative."""
        spread = self.imbalance_per_mwh - self.day_ahead_per_mwh
        assumed = self.assumed_spread * np.abs(self.day_ahead_per_mwh * short_kwh)
        return float(np.where(np.isnan(spread), assumed, (spread * short_kwh).clip(0)).sum() / 1000)


@dataclass(frozen=True)
class Trade:
    """A day's realised power flows and retail prices."""

    load_kw: Floats
    """[meter, interval] Net."""
    price_per_mwh: Floats
    """[meter, interval] The tariff, or else the flat price."""
    priced: Flags
    """[meter] The `price` customers."""
    plant_kw: Floats
    """[plant, interval]"""
    device_kw: Floats
    """[device, interval] Negative while charging."""
    device_per_mwh: Floats
    """[device] The cost of its output."""
    position_kw: Floats | None
    """[interval] Bought day-ahead; None if exactly the realised net load was bought."""


def accounts(trade: Trade, market: WholesalePrices, interval_hours: float) -> dict[str, float]:
    """The day's sales, and the costs of energy, imbalance and devices."""
    needed_kw = trade.load_kw.sum(axis=0) - trade.plant_kw.sum(axis=0) - trade.device_kw.sum(axis=0)
    short_kw = needed_kw - (needed_kw if trade.position_kw is None else trade.position_kw)
    mwh_per_kw = interval_hours / 1000
    sales = (trade.load_kw * trade.price_per_mwh).sum(axis=1) * mwh_per_kw
    return {
        "sales": float(sales.sum()),
        "bills": float(sales[trade.priced].sum()),
        "energy_cost": float(needed_kw @ market.day_ahead_per_mwh * mwh_per_kw),
        "imbalance_cost": market.premium(short_kw * interval_hours),
        "device_cost": float(trade.device_per_mwh @ trade.device_kw.clip(0).sum(axis=1) * mwh_per_kw),
    }


def plant_output(
    available_kw: Floats, rating_kva: Floats, limit_kw: Floats, reactive_kvar: Floats
) -> tuple[Floats, Floats]:
    """[plant, interval] kW and kvar under set points. Active power has priority within the rating."""
    output_kw, rating_kva = np.minimum(available_kw, limit_kw), rating_kva[:, None]
    room_kvar = np.sqrt((rating_kva**2 - output_kw**2).clip(0))
    room_kvar *= output_kw >= MIN_SUPPORT_SHARE * rating_kva
    return output_kw, np.clip(reactive_kvar, -room_kvar, room_kvar)
