"""The second stage during the day: its forecast from measurements, and the decisions that are fixed."""

from dataclasses import replace

import numpy as np

from flexday.arrays import Floats, filled
from flexday.profiles.forecast import correct_forecast
from flexday.solvers.market.case import MarketCase
from flexday.solvers.market.model import FixedDecisions
from flexday.solvers.market.plan import Calls


def measured_then_forecast(forecast: Floats, actual: Floats, interval_hours: float) -> Floats:
    """[series, interval] The measurement where there is one, and else the forecast plus a decaying error."""
    return filled(actual, correct_forecast(forecast, actual, interval_hours))


def expected_imbalance_per_mwh(imbalance: Floats, wholesale: Floats, interval_hours: float) -> Floats:
    """[interval] The day-ahead price plus the latest imbalance premium, decaying. NaN if none is known."""
    premium = imbalance - wholesale
    if np.isnan(premium).all():
        return premium
    by_sign = np.stack([premium, -premium]).clip(0)
    above, below = measured_then_forecast(np.zeros((2, len(premium))), by_sign, interval_hours)
    return np.asarray(wholesale + above - below)


def fix_issued_calls(
    decided: FixedDecisions, issued: Calls[Floats], site_blocks: int, start: int
) -> FixedDecisions:
    """Also fix the real-time calls before interval `start`, and all those of the site's own blocks.

    The site's customers have been told of their calls. Other aggregators' become firm only as they begin.
    """
    blocks, intervals = issued.on.shape
    fixed = (np.arange(intervals) < start) | (np.arange(blocks) < site_blocks)[:, None]
    return FixedDecisions(
        decided.day_ahead, Calls(*(values * fixed for values in vars(issued).values())), start
    )


def next_calls_only(case: MarketCase, site_blocks: int, decided: FixedDecisions) -> MarketCase:
    """Allow the site's blocks a top-up only in the day-ahead call that is due, as none is withdrawn."""
    pause = (decided.day_ahead.calls.on == 0) & (np.arange(case.intervals) >= decided.open_from)
    later = np.logical_or.accumulate(pause, axis=1)
    later[site_blocks:] = False
    real_time = replace(case.blocks.real_time, max_mw=case.blocks.real_time.max_mw * ~later)
    return replace(case, blocks=replace(case.blocks, real_time=real_time))
