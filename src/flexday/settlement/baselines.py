"""What customers would have drawn without a call. Each method returns [meter, interval of the window]."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from flexday.arrays import Flags, Floats, Ints, filled, known_mean, ratio
from flexday.settings.events import Baselines

LOOKBACK_DAYS = 45
REGRESSION_SCALES = np.array([0.2, 5.0, 2.0])
"""The ridge's unit for the controls' relative load, for degrees and for the weekday flag."""


@dataclass(frozen=True)
class BaselineCase:
    """One event. Days are like days, oldest first, and then the event's own. NaN marks what is unusable."""

    load_kw: Floats
    """[day, meter, interval] Of the called meters. NaN throughout a past day on which one was not quiet."""
    control_kw: Floats
    """[day, interval] The mean load of customers who got neither a call nor a tariff."""
    temperature_c: Floats
    """[day, interval]"""
    ordinals: Ints
    """[day] `date.toordinal()`"""
    hours_ahead: Floats
    """[interval] From each interval's start to the event's."""
    window: Flags
    """[interval]"""
    rules: Baselines

    @property
    def quiet(self) -> Flags:
        """[past day, meter]"""
        return ~np.isnan(self.load_kw[:-1, :, 0])

    def before(self, hours: tuple[float, float]) -> Flags:
        """[interval] From the first number of hours before the start until the second."""
        return np.asarray((self.hours_ahead <= hours[0]) & (self.hours_ahead > hours[1]))

    def latest(self, days: int) -> Flags:
        """[past day, meter] Each meter's last quiet days."""
        quiet = self.quiet
        return np.asarray(quiet & (np.cumsum(quiet[::-1], axis=0)[::-1] <= days))

    def highest(self, days: int, among: int) -> Flags:
        """[past day, meter] Of each meter's last quiet days, those with most use in the window."""
        latest = self.latest(among)
        use = np.where(latest, self.load_kw[:-1, :, self.window].sum(axis=2), -np.inf)
        return np.asarray(latest & (np.argsort(np.argsort(-use, axis=0, kind="stable"), axis=0) < days))

    def mean_kw(self, weights: Flags | Floats) -> Floats:
        """[meter, interval] The mean over past days, by [past day, meter] weights."""
        used = np.asarray(weights.any(axis=1))
        total_kw = np.einsum("dm,dmi->mi", weights[used].astype(float), filled(self.load_kw[:-1][used], 0.0))
        return ratio(total_kw, weights.sum(axis=0)[:, None])

    def lead_up_kw(self, typical_kw: Floats, hours: tuple[float, float]) -> tuple[Floats, Floats]:
        """[meter] Today's and the typical mean load before the event, over the intervals that both have."""
        today_kw, usually_kw = (kw[:, self.before(hours)] for kw in (self.load_kw[-1], typical_kw))
        both = ~np.isnan(today_kw + usually_kw)
        return known_mean(today_kw, 1, both), known_mean(usually_kw, 1, both)

    def control_scale(self, days: Flags, intervals: Flags) -> Floats:
        """[meter] The controls' load today over theirs on each meter's own days; 1 without controls."""
        control_kw = self.control_kw[:, intervals].sum(axis=1)
        then_kw = known_mean(np.broadcast_to(control_kw[:-1, None], days.shape), 0, days)
        return filled(ratio(control_kw[-1], then_kw), 1.0)

    def pretended_on(self, day: int) -> Self:
        """The same event on an earlier day, knowing only the days before that."""
        names = ("load_kw", "control_kw", "temperature_c", "ordinals")
        return replace(self, **{name: getattr(self, name)[: day + 1] for name in names})


def ten_of_ten(case: BaselineCase) -> Floats:
    return _times_ratio(case, case.mean_kw(case.latest(case.rules.mean_days)), case.rules.adjustment_hours)


def high_four_of_five(case: BaselineCase) -> Floats:
    typical_kw = case.mean_kw(case.highest(*case.rules.short_high_days))
    today_kw, usually_kw = case.lead_up_kw(typical_kw, case.rules.adjustment_hours)
    return typical_kw[:, case.window] + filled(today_kw - usually_kw, 0.0)[:, None]


def high_five_of_ten(case: BaselineCase) -> Floats:
    typical_kw = case.mean_kw(case.highest(*case.rules.long_high_days))
    return _times_ratio(case, typical_kw, case.rules.long_high_adjustment_hours)


def control_group(case: BaselineCase) -> Floats:
    """Each meter's last ten days, scaled by how far the controls were from their own on the same days."""
    days = case.latest(case.rules.mean_days)
    return case.mean_kw(days)[:, case.window] * case.control_scale(days, case.window)[:, None]


def regression(case: BaselineCase) -> Floats:
    """A level for each time of day, moved by the controls, the temperature and the day of the week.

    A few weeks cannot fix a home's slopes, so a ridge pulls them to following the controls in proportion.
    """
    weights = case.quiet * 0.5 ** ((case.ordinals[-1] - case.ordinals[:-1, None]) / case.rules.half_life_days)
    typical_kw = case.mean_kw(weights)[:, case.window]
    level_kw = typical_kw.mean(axis=1)
    features = _features(case)
    # [day, meter, feature], about each meter's own mean day
    features = features[:, None] - ratio(weights.T @ features[:-1], weights.sum(axis=0)[:, None], 0.0)
    prior_kw = level_kw * (features[:, :, 0] * REGRESSION_SCALES[0])
    left_kw = filled(case.load_kw[:-1, :, case.window].mean(axis=2) - level_kw - prior_kw[:-1], 0.0)
    weighted = (weights[:, :, None] * features[:-1]).transpose(1, 2, 0)
    gram = weighted @ features[:-1].transpose(1, 0, 2) + np.eye(len(REGRESSION_SCALES))
    slopes = np.linalg.solve(gram, weighted @ left_kw.T[:, :, None])[:, :, 0]
    return np.asarray(typical_kw + (prior_kw[-1] + (slopes * features[-1]).sum(axis=1))[:, None])


def _features(case: BaselineCase) -> Floats:
    """[day, feature] One that today lacks drops out, and a past day's gap counts as the mean."""
    control_kw, temperature_c = (
        series[:, case.window].mean(axis=1) for series in (case.control_kw, case.temperature_c)
    )
    recent_kw = known_mean(control_kw[:-1][-case.rules.mean_days :], 0)
    weekday = (case.ordinals - case.ordinals[-1]) % 7 == 0
    values = np.column_stack([ratio(control_kw, recent_kw), temperature_c, weekday]) / REGRESSION_SCALES
    values = values - known_mean(values[:-1], 0)
    return np.where(np.isnan(values[-1]), 0.0, filled(values, 0.0))


def _times_ratio(case: BaselineCase, typical_kw: Floats, hours: tuple[float, float]) -> Floats:
    adjustment = np.clip(filled(ratio(*case.lead_up_kw(typical_kw, hours)), 1.0), *case.rules.ratio_limits)
    return np.asarray(typical_kw[:, case.window] * adjustment[:, None])


METHODS: dict[str, Callable[[BaselineCase], Floats]] = {
    method.__name__: method
    for method in (ten_of_ten, high_four_of_five, high_five_of_ten, control_group, regression)
}


def control_load(load_kw: Floats, least: int) -> Floats:
    """[day, interval] The mean of [day, meter, interval] load, as if no meter had a gap.

    Load is fitted as a meter's level times a day's index, so who is missing on a day does not move it.
    """
    known, drawn_kw = ~np.isnan(load_kw), filled(load_kw, 0.0).clip(0)
    index = np.ones((len(load_kw), load_kw.shape[2]))
    for _ in range(5):
        level_kw = ratio(drawn_kw.sum(axis=0), np.einsum("dmi,di->mi", known, index), 0.0)
        index = ratio(drawn_kw.sum(axis=1), np.einsum("dmi,mi->di", known, level_kw), 0.0)
    mean_kw = index * ratio(level_kw.sum(axis=0), known.any(axis=0).sum(axis=0))
    return np.where(known.sum(axis=1) >= least, mean_kw, np.nan)
