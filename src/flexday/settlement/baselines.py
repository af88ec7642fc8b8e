"""What customers would have drawn without a call, and how wrong that estimate is on days without one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flexday.arrays import Flags, Floats, filled, known_mean, ratio

LOOKBACK_DAYS = 45
PLACEBO_DAYS = 10
LEAST_CONTROLS = 20
ADJUSTMENT_HOURS = (4, 1)
"""The same-day adjustment looks from four hours before the start until one hour before it."""
RATIO_LIMITS = (0.8, 1.2)


@dataclass(frozen=True)
class BaselineCase:
    """One event. Past days are laid on the intervals of the event's day, and NaN marks what is unusable."""

    quiet_kw: Floats
    """[day, meter, interval] Like days without a call, oldest first."""
    today_kw: Floats
    """[meter, interval] Metered load; NaN too while a meter was under another call."""
    window: Flags
    """[interval]"""
    called: Flags
    """[meter]"""
    controls: Flags
    """[meter] Customers who got neither a call nor a tariff."""
    interval_hours: float

    @property
    def before(self) -> Flags:
        """[interval] The hours of the same-day adjustment."""
        hours_ahead = (self.window.argmax() - np.arange(len(self.window))) * self.interval_hours
        return np.asarray((hours_ahead <= ADJUSTMENT_HOURS[0]) & (hours_ahead > ADJUSTMENT_HOURS[1]))

    def latest(self, days: int) -> Floats:
        """`quiet_kw` with only each meter's last `days` usable days."""
        usable = ~np.isnan(self.quiet_kw[:, :, :1])
        return np.where(np.cumsum(usable[::-1], axis=0)[::-1] <= days, self.quiet_kw, np.nan)

    def adjustment_means(self, typical_kw: Floats) -> tuple[Floats, Floats]:
        """[meter] Today's and the typical mean load before the event, over the intervals that both have."""
        both = np.where(self.before & ~np.isnan(self.today_kw + typical_kw), 1.0, np.nan)
        return known_mean(self.today_kw * both, 1), known_mean(typical_kw * both, 1)


def ten_of_ten(case: BaselineCase) -> Floats:
    typical_kw = known_mean(case.latest(10), 0)
    adjustment = np.clip(filled(ratio(*case.adjustment_means(typical_kw)), 1.0), *RATIO_LIMITS)
    return typical_kw * adjustment[:, None]


def high_four_of_five(case: BaselineCase) -> Floats:
    days_kw = case.latest(5)
    use = filled(days_kw[:, :, case.window].sum(axis=2), -np.inf)
    place = np.argsort(np.argsort(-use, axis=0, kind="stable"), axis=0)
    typical_kw = known_mean(days_kw, 0, (place < 4)[:, :, None])
    today_kw, usually_kw = case.adjustment_means(typical_kw)
    return typical_kw + filled(today_kw - usually_kw, 0.0)[:, None]


def control_group(case: BaselineCase) -> Floats:
    """Each meter's last ten days, scaled by how far the controls were from their own on the same days."""
    days_kw = case.latest(10)
    # Called customers skip their call days, so the controls are compared on each customer's own days.
    controls = case.controls & ~np.isnan(case.today_kw[:, case.window]).any(axis=1)
    usable_kw = case.quiet_kw[:, controls][:, :, case.window].sum(axis=2)
    today_kw = case.today_kw[controls][:, case.window].sum(axis=1)
    own_days = ~np.isnan(days_kw[:, :, 0])
    then_kw, now_kw = np.nansum(usable_kw, axis=1) @ own_days, (~np.isnan(usable_kw) @ today_kw) @ own_days
    scale = np.where((then_kw > 0) & (now_kw > 0), ratio(now_kw, then_kw), 1.0)
    return known_mean(days_kw, 0) * scale[:, None]


METHODS: dict[str, Callable[[BaselineCase], Floats]] = {
    method.__name__: method for method in (ten_of_ten, high_four_of_five, control_group)
}


@dataclass(frozen=True)
class Baseline:
    method: str
    load_kw: Floats
    """[meter, interval] NaN for a meter with no quiet day."""
    noise_kw: Floats
    """[meter] The root mean square of the placebo errors of the window's mean load; NaN if untried."""
    group_error: float
    """The called group's mean absolute placebo error, as a share of its load; NaN if untried."""


def best_baseline(case: BaselineCase, method: str) -> Baseline:
    """The named baseline, or for `auto` the one that errs least when the event is pretended on quiet days."""
    enough_controls = case.controls.sum() >= LEAST_CONTROLS
    names = [name for name in METHODS if name != "control_group" or enough_controls]
    tried = [_with_placebo(case, name) for name in (names if method == "auto" else [method])]
    return min(tried, key=lambda baseline: float(filled(np.array(baseline.group_error), np.inf)))


def _with_placebo(case: BaselineCase, name: str) -> Baseline:
    days = [
        day for day in range(1, len(case.quiet_kw)) if not np.isnan(case.quiet_kw[day, case.called]).all()
    ]
    error_kw, load_kw = np.full((2, PLACEBO_DAYS, len(case.called)), np.nan)
    for trial, day in enumerate(days[-PLACEBO_DAYS:]):
        pretended = BaselineCase(
            case.quiet_kw[:day],
            case.quiet_kw[day],
            case.window,
            case.called,
            case.controls,
            case.interval_hours,
        )
        error_kw[trial] = (METHODS[name](pretended) - pretended.today_kw)[:, case.window].mean(axis=1)
        load_kw[trial] = np.abs(pretended.today_kw[:, case.window]).mean(axis=1)
    tried = case.called & ~np.isnan(error_kw)
    group_error = ratio(np.abs(np.where(tried, error_kw, 0).sum(axis=1)).sum(), load_kw[tried].sum())
    return Baseline(name, METHODS[name](case), np.sqrt(known_mean(error_kw**2, 0)), float(group_error))
