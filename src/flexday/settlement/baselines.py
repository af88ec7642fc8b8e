"""Customer baseline load (CBL): what a customer would have drawn without a call.

Each method returns [meter, interval of the event window]. A "quiet" day is a non-event day. The methods'
names are stored in warehouses, and must not change. `placebo.best_baseline` chooses among them for an event.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from flexday.arrays import Flags, Floats, Ints, filled, known_mean, ratio
from flexday.settings.events import Baselines

LOOKBACK_DAYS = 45
REGRESSION_SCALES = np.array([0.2, 5.0, 2.0])
"""The divisors of the ridge regression's features: relative control load, °C and the weekday flag."""


@dataclass(frozen=True)
class BaselineCase:
    """One event's data. The day axis has comparable past days, oldest first, and then the event day.

    NaN marks a value that cannot be used.
    """

    load_kw: Floats
    """[day, meter, interval] The called meters' load. A past day is all NaN unless it was a non-event day."""
    control_kw: Floats
    """[day, interval] The mean load of customers who got neither a call nor a tariff."""
    temperature_c: Floats
    """[day, interval]"""
    ordinals: Ints
    """[day] `date.toordinal()`"""
    hours_ahead: Floats
    """[interval] The hours from each interval's start to the event's start."""
    window: Flags
    """[interval] True during the event."""
    rules: Baselines

    @property
    def quiet(self) -> Flags:
        """[past day, meter] True on the meter's non-event days."""
        return ~np.isnan(self.load_kw[:-1, :, 0])

    def before(self, hours: tuple[float, float]) -> Flags:
        """[interval] The adjustment window, from hours[0] until hours[1] before the event starts."""
        return np.asarray((self.hours_ahead <= hours[0]) & (self.hours_ahead > hours[1]))

    def latest(self, days: int) -> Flags:
        """[past day, meter] Each meter's last `days` non-event days."""
        quiet = self.quiet
        return np.asarray(quiet & (np.cumsum(quiet[::-1], axis=0)[::-1] <= days))

    def highest(self, days: int, among: int) -> Flags:
        """[past day, meter] Of each meter's last `among` non-event days, the `days` highest in the window."""
        latest = self.latest(among)
        use = np.where(latest, self.load_kw[:-1, :, self.window].sum(axis=2), -np.inf)
        return np.asarray(latest & (np.argsort(np.argsort(-use, axis=0, kind="stable"), axis=0) < days))

    def mean_kw(self, weights: Flags | Floats) -> Floats:
        """[meter, interval] The mean over past days, by [past day, meter] weights."""
        used = np.asarray(weights.any(axis=1))
        total_kw = np.einsum("dm,dmi->mi", weights[used].astype(float), filled(self.load_kw[:-1][used], 0.0))
        return ratio(total_kw, weights.sum(axis=0)[:, None])

    def lead_up_kw(self, typical_kw: Floats, hours: tuple[float, float]) -> tuple[Floats, Floats]:
        """[meter] Today's and the typical mean load in the adjustment window, where both are known."""
        today_kw, usually_kw = (kw[:, self.before(hours)] for kw in (self.load_kw[-1], typical_kw))
        both = ~np.isnan(today_kw + usually_kw)
        return known_mean(today_kw, 1, both), known_mean(usually_kw, 1, both)

    def control_scale(self, days: Flags, intervals: Flags) -> Floats:
        """[meter] The control load today over its mean on each meter's own `days`; 1 without controls."""
        control_kw = self.control_kw[:, intervals].sum(axis=1)
        then_kw = known_mean(np.broadcast_to(control_kw[:-1, None], days.shape), 0, days)
        return filled(ratio(control_kw[-1], then_kw), 1.0)

    def pretended_on(self, day: int) -> Self:
        """A placebo event: the same window on an earlier day, with only the data up to that day."""
        names = ("load_kw", "control_kw", "temperature_c", "ordinals")
        return replace(self, **{name: getattr(self, name)[: day + 1] for name in names})


def ten_of_ten(case: BaselineCase) -> Floats:
    """The mean of the last ten non-event days, with a capped multiplicative same-day adjustment."""
    return _times_ratio(case, case.mean_kw(case.latest(case.rules.mean_days)), case.rules.adjustment_hours)


def high_four_of_five(case: BaselineCase) -> Floats:
    """The mean of the highest four of the last five non-event days, with an additive adjustment."""
    typical_kw = case.mean_kw(case.highest(*case.rules.short_high_days))
    today_kw, usually_kw = case.lead_up_kw(typical_kw, case.rules.adjustment_hours)
    return typical_kw[:, case.window] + filled(today_kw - usually_kw, 0.0)[:, None]


def high_five_of_ten(case: BaselineCase) -> Floats:
    """The mean of the highest five of the last ten non-event days, with a multiplicative adjustment."""
    typical_kw = case.mean_kw(case.highest(*case.rules.long_high_days))
    return _times_ratio(case, typical_kw, case.rules.long_high_adjustment_hours)


def control_group(case: BaselineCase) -> Floats:
    """The mean of the last ten non-event days, scaled by the control group's change from those days."""
    days = case.latest(case.rules.mean_days)
    return case.mean_kw(days)[:, case.window] * case.control_scale(days, case.window)[:, None]


def regression(case: BaselineCase) -> Floats:
    """A recency-weighted mean profile, shifted by a ridge regression on controls, temperature and weekday.

    A few weeks of data cannot determine one home's coefficients, so the ridge shrinks them towards a prior in
    which the home's load is proportional to the controls'.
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
    """[day, feature] Centred and scaled. A feature that today lacks is zero, and so is a past day's gap."""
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
    """[day, interval] The control group's mean of [day, meter, interval] load, corrected for gaps.

    Load is fitted as a meter's level times a day's index, so the result does not depend on which meters are
    missing on a day. It is NaN where fewer than `least` meters have a reading.
    """
    known, drawn_kw = ~np.isnan(load_kw), filled(load_kw, 0.0).clip(0)
    index = np.ones((len(load_kw), load_kw.shape[2]))
    for _ in range(5):
        level_kw = ratio(drawn_kw.sum(axis=0), np.einsum("dmi,di->mi", known, index), 0.0)
        index = ratio(drawn_kw.sum(axis=1), np.einsum("dmi,mi->di", known, level_kw), 0.0)
    mean_kw = index * ratio(level_kw.sum(axis=0), known.any(axis=0).sum(axis=0))
    return np.where(known.sum(axis=1) >= least, mean_kw, np.nan)
