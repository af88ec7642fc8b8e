"""A Monte Carlo sweep of a category's flexibility over random price days, validated out of sample."""

from collections.abc import Sequence
from dataclasses import dataclass
from zlib import crc32

import numpy as np

from flexday.arrays import Floats, ratio
from flexday.settings.categories import BASE_PRICE, Category
from flexday.settings.offers import Quantile
from flexday.solvers.offers.firm.case import Rebound, ShiftCase
from flexday.solvers.offers.firm.search import best_shifts
from flexday.solvers.offers.firm.willingness import WillingnessSamples, firm_willingness, sample_willingness

CHANGE_RANGE = (20, 75)
"""The range of the size of a price change, relative to the categories' base price."""
TRACE_KW = 1e-9


@dataclass(frozen=True)
class Consumers:
    """All the consumers of one category. Loads are [hour]."""

    name: str
    category: Category
    base_kw: Floats
    min_kw: Floats
    max_kw: Floats

    def room_kw(self, change_per_mwh: Floats) -> Floats:
        """The available flexibility in the direction that each price change asks for."""
        return np.where(change_per_mwh > 0, self.base_kw - self.min_kw, self.max_kw - self.base_kw)


@dataclass(frozen=True)
class SweepSettings:
    """The price days and options that all categories of a sweep share."""

    change_per_mwh: Floats
    """[day, hour]"""
    flat_per_mwh: float
    confidence: float
    rebound: Rebound
    quantile: Quantile = "sampled"


@dataclass(frozen=True)
class Sweep:
    change_kw: Floats
    """[day, hour] Negative for less load."""
    promises: int
    """The number of hours, over all days and categories, in which load moves."""
    kept: int
    """The number of those in which an independent sample of willingness allows as much."""

    @property
    def achieved_confidence(self) -> float:
        return float(ratio(self.kept, self.promises))


def price_days(days: int, flat_per_mwh: float, seed: int = 0) -> Floats:
    """[day, hour] Random price changes. Each size occurs as a rise and as a fall, so a day sums to zero."""
    random = np.random.default_rng(seed)
    sizes = random.uniform(*CHANGE_RANGE, (days, 12)) * flat_per_mwh / BASE_PRICE
    return random.permuted(np.hstack([sizes, -sizes]), axis=1)


def shift_case(consumers: Consumers, study: SweepSettings) -> ShiftCase:
    samples = sample_willingness(consumers.category, study.flat_per_mwh, _random(consumers, 0))
    share = firm_willingness(samples, study.change_per_mwh, study.confidence, study.quantile)
    firm_kw, largest_kw = share * consumers.room_kw(study.change_per_mwh), np.abs(consumers.max_kw).max()
    return ShiftCase.of(consumers.category, study.change_per_mwh, firm_kw, largest_kw, study.rebound)


def validation_samples(consumers: Consumers, study: SweepSettings) -> WillingnessSamples:
    """One sample of willingness for each day, independent of those that set the firm bounds."""
    return sample_willingness(
        consumers.category, study.flat_per_mwh, _random(consumers, 1), len(study.change_per_mwh)
    )


def sweep(consumers: Consumers, study: SweepSettings) -> Sweep:
    """Solve every price day, and count how often the result holds on the validation samples."""
    change_kw, asked = best_shifts(shift_case(consumers, study)), study.change_per_mwh
    willing_kw = validation_samples(consumers, study).willingness(asked) * consumers.room_kw(asked)
    promised = np.abs(change_kw) > TRACE_KW
    kept = promised & (np.abs(change_kw) <= willing_kw + TRACE_KW)
    return Sweep(change_kw, int(promised.sum()), int(kept.sum()))


def together(sweeps: Sequence[Sweep]) -> Sweep:
    """The sum of several categories' sweeps."""
    return Sweep(
        np.sum([each.change_kw for each in sweeps], axis=0),
        sum(each.promises for each in sweeps),
        sum(each.kept for each in sweeps),
    )


def hourly_range(change_kw: Floats, change_per_mwh: Floats) -> dict[str, Floats]:
    """[hour] The lowest, mean and highest flexibility each way, on the days whose price asks for it."""
    ranges = {}
    for way, asked in (("less", change_per_mwh > 0), ("more", change_per_mwh < 0)):
        moved_kw = np.ma.masked_array(np.abs(change_kw), ~asked)
        for name, values in (("min", moved_kw.min(0)), ("mean", moved_kw.mean(0)), ("max", moved_kw.max(0))):
            ranges[f"{way}_{name}_kw"] = np.ma.filled(values, np.nan)
    return ranges


def _random(consumers: Consumers, stream: int) -> np.random.Generator:
    """A category's draws depend neither on the confidence nor on which others there are."""
    return np.random.default_rng([crc32(consumers.name.encode()), stream])


# Released names.
Study = SweepSettings
fresh_moods = validation_samples
