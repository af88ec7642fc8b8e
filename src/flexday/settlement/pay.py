"""The price of delivered energy, and the netting of a period's deliveries across customers."""

from collections.abc import Sequence
from decimal import ROUND_DOWN, ROUND_HALF_EVEN, Decimal

import numpy as np
from numpy.typing import NDArray

from flexday.arrays import Floats, Ints
from flexday.calendar import Day
from flexday.settings.events import Pay

CENT = Decimal("0.01")
PEAK_HOURS = ((10.5, 13.0), (19.5, 21.0))
VALLEY_HOURS = ((0.0, 8.0), (22.0, 24.0))


def periods(clock_hours: Floats) -> NDArray[np.str_]:
    """The time-of-use period in which each local time lies."""
    inside = [
        np.any([(start <= clock_hours) & (clock_hours < end) for start, end in spans], axis=0)
        for spans in (PEAK_HOURS, VALLEY_HOURS)
    ]
    return np.select(inside, ["peak", "valley"], default="off_valley")


def pay_per_mwh(level: Ints, clock_hours: Floats, interval_hours: float, prices: Pay) -> Floats:
    """[customer, interval] The price, linear in the pay level from 1 to 5.

    An interval that spans two time-of-use periods gets their time-weighted mean.
    """
    quarters = clock_hours[:, None] + np.arange(0, interval_hours, 0.25)
    spans = {
        period: (single, single) if prices.scheme == "single" else getattr(prices, f"{period}_per_mwh")
        for period, single in zip(("peak", "off_valley", "valley"), prices.single_per_mwh, strict=True)
    }
    lowest, highest = np.mean([[spans[period] for period in row] for row in periods(quarters)], axis=1).T
    return np.asarray(lowest + (highest - lowest) * (level[:, None] - 1) / 4)


def pay_by_level(day: Day, prices: Pay) -> Floats:
    """[level - 1, interval] The price of each pay level on this day."""
    return pay_per_mwh(np.arange(1, 6), day.clock_hours, day.interval_hours, prices)


def to_cents(amount: float) -> Decimal:
    # The inner rounding keeps the order of a floating-point sum from deciding a half cent.
    return Decimal(f"{amount:.9f}").quantize(CENT, ROUND_HALF_EVEN)


def paid_share(delivered_kwh: Floats) -> float:
    """The group's net delivery, as a share of its customers' positive ones."""
    positive_kwh = delivered_kwh[delivered_kwh > 0].sum()
    return float(max(delivered_kwh.sum(), 0) / positive_kwh) if positive_kwh else 0.0


def period_pay(delivered_kwh: Floats, accrued: Sequence[Decimal]) -> list[Decimal]:
    """Each customer's final pay for a period, from their net delivery and the sum of their signed accruals.

    A negative result is not charged. Since that alone would pay for baseline noise, the positive results are
    scaled down until they sum to the whole group's net delivery.
    """
    scale = Decimal(f"{paid_share(delivered_kwh):.12f}")
    return [
        (amount * scale if kwh > 0 and amount > 0 else Decimal(0)).quantize(CENT, ROUND_DOWN)
        for kwh, amount in zip(delivered_kwh, accrued, strict=True)
    ]
