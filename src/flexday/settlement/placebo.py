"""Placebo events on non-event days: they select the baseline, estimate its error and detect gaming."""

from dataclasses import dataclass, replace

import numpy as np

from flexday.arrays import Flags, Floats, Ints, filled, known_mean, ratio
from flexday.settlement.baselines import METHODS, BaselineCase

OWN_MULTIPLE, GROUP_MULTIPLE = 3, 2
"""A rise before an event is significant at this multiple of its root mean square on non-event days."""
MIN_DAYS = 3
"""With fewer non-event days a baseline is stale, and with fewer placebo events its noise is unknown."""


@dataclass(frozen=True)
class Baseline:
    """A customer baseline load, with its errors in placebo events."""

    method: str
    load_kw: Floats
    """[meter, interval of the window] NaN for a meter with no non-event day."""
    noise_kw: Floats
    """[meter] The root mean square placebo error of the window's mean load; NaN with no placebo event."""
    errors: Floats
    """[placebo event] The called group's absolute error, as a share of its mean load."""

    @property
    def group_error(self) -> float:
        """The mean of `errors`; NaN with no placebo event."""
        return float(known_mean(self.errors, 0))


@dataclass(frozen=True)
class BaselineFlags:
    """Signs that a baseline is stale or has been gamed. Arrays are [meter]."""

    quiet_days: Ints
    """The number of non-event days."""
    stale: Flags
    inflated: Flags
    """Whether load before the event was significantly above the expected."""
    group_inflated: bool


def settlement_baseline(case: BaselineCase, method: str) -> tuple[Baseline, BaselineFlags]:
    """The baseline that is paid on, and its flags. Inflated load is left out of the same-day adjustment."""
    flags = baseline_flags(case)
    # Without controls, a whole group's rise may be due to weather, which the adjustment should follow.
    confirmed = flags.group_inflated and _has_controls(case)
    load_kw = case.load_kw.copy()
    load_kw[-1][np.ix_(flags.inflated | confirmed, ~case.window)] = np.nan
    return best_baseline(replace(case, load_kw=load_kw), method), flags


def best_baseline(case: BaselineCase, method: str) -> Baseline:
    """The named baseline, or for `auto` the one with the least group error in placebo events.

    So few placebo events cannot rank methods reliably. The regression is therefore the default, and another
    method replaces it only if it is better by a standard error.
    """
    if method != "auto":
        return _with_placebo(case, method)
    tried = {
        name: _with_placebo(case, name) for name in METHODS if name != "control_group" or _has_controls(case)
    }
    best, default = min(tried.values(), key=lambda baseline: baseline.group_error), tried["regression"]
    lead = default.errors - best.errors
    return best if len(lead) > 1 and lead.mean() > lead.std(ddof=1) / np.sqrt(len(lead)) else default


def baseline_flags(case: BaselineCase) -> BaselineFlags:
    """Flag stale baselines, and load that rose before the event by more than it does in placebo events."""
    quiet = case.quiet
    newest = np.max(quiet * case.ordinals[:-1, None], axis=0, initial=0)
    stale = (quiet.sum(axis=0) < MIN_DAYS) | (case.ordinals[-1] - newest > case.rules.stale_days)
    # [trial, meter], with the real event last
    rise_kw, expected_kw = np.stack([_rise(each) for each in (*_placebos(case), case)], axis=1)
    group_rise = ratio(np.nansum(rise_kw, axis=1), np.nansum(expected_kw, axis=1))
    share = case.rules.inflated_share
    return BaselineFlags(
        quiet_days=quiet.sum(axis=0),
        stale=stale,
        inflated=_stands_out(rise_kw, share * expected_kw[-1], OWN_MULTIPLE),
        group_inflated=bool(_stands_out(group_rise, np.array(share), GROUP_MULTIPLE)),
    )


def _rise(case: BaselineCase) -> Floats:
    """[2, meter] The load in the adjustment window less the expected, and the absolute expected load."""
    days, hours = case.latest(case.rules.mean_days), case.rules.adjustment_hours
    today_kw, usually_kw = case.lead_up_kw(case.mean_kw(days), hours)
    expected_kw = usually_kw * case.control_scale(days, case.before(hours))
    return np.stack([today_kw - expected_kw, np.abs(expected_kw)])


def _stands_out(trials: Floats, least: Floats, multiple: float) -> Flags:
    """Whether the last trial is above `least`, and above `multiple` times the RMS of the earlier ones."""
    noise = np.sqrt(known_mean(trials[:-1] ** 2, 0))
    tried = (~np.isnan(trials[:-1])).sum(axis=0) >= MIN_DAYS
    return np.asarray(tried & (trials[-1] > np.maximum(least, multiple * noise)))


def _has_controls(case: BaselineCase) -> bool:
    return not np.isnan(case.control_kw[-1, case.window]).any()


def _placebos(case: BaselineCase) -> list[BaselineCase]:
    """Placebo events on the latest days with over a quarter of the best day's count of usable meters."""
    counts = case.quiet.sum(axis=1)[1:]
    days = 1 + np.flatnonzero(counts > counts.max(initial=0) / 4)
    return [case.pretended_on(day) for day in days[-case.rules.placebo_days :]]


def _with_placebo(case: BaselineCase, name: str) -> Baseline:
    """The named method's baseline, with its errors in the placebo events."""
    trials = _placebos(case)
    error_kw, load_kw = np.full((2, len(trials), case.load_kw.shape[1]), np.nan)
    for trial, pretended in enumerate(trials):
        drawn_kw = pretended.load_kw[-1][:, case.window]
        error_kw[trial] = (METHODS[name](pretended) - drawn_kw).mean(axis=1)
        load_kw[trial] = np.abs(drawn_kw).mean(axis=1)
    errors = ratio(
        np.abs(filled(error_kw, 0.0).sum(axis=1)) * len(trials), load_kw[~np.isnan(error_kw)].sum()
    )
    return Baseline(name, METHODS[name](case), np.sqrt(known_mean(error_kw**2, 0)), errors)


# Released names.
Doubts = BaselineFlags
measured = settlement_baseline
doubts_about = baseline_flags
