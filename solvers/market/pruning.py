"""Presolve: leaves out the call variables that no optimal plan could use."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from flexday.arrays import Flags, Floats
from flexday.solvers.market.case import MarketCase, Penalties
from flexday.solvers.market.resources import Blocks, BlockTerms


def cells_offered(case: MarketCase) -> tuple[Flags, Flags]:
    """The [block, interval] and [scenario, block, interval] cells in which a call is possible."""
    blocks = case.blocks
    day_ahead = (blocks.day_ahead.max_mw > 0) & (blocks.calls_per_day[:, None] > 0)
    return day_ahead, np.repeat([day_ahead & (blocks.real_time.max_mw > 0)], len(case.scenarios), axis=0)


def cells_worth_calling(case: MarketCase) -> tuple[Flags, Flags]:
    """The cells of `cells_offered` in which a call could lower the cost. A grid keeps them all.

    On a market, a call is useful only if it is profitable or relieves a feeder limit in some interval. Cells
    farther than one call's length from such an interval are left out. On most days that leaves none, and the
    schedule is a small LP.
    """
    offered, offered_later = cells_offered(case)
    if isinstance(case.market, Penalties):
        return offered, offered_later
    blocks = case.blocks
    later = _gain(blocks, blocks.real_time, case.shortfall_per_mwh, case.surplus_per_mwh)
    later = offered_later * later.clip(0)
    weight = case.scenarios.probability * (1 - case.risk_weight + case.risk_weight / case.risk_tail)
    gain = _gain(blocks, blocks.day_ahead, case.market, case.market) + np.tensordot(weight, later, 1)

    pays = offered & ((gain > 0) | _relieving(case, case.needs.excess_mva > 0))
    if pays.any() or case.units.names or case.batteries.names:
        # Any active resource may use up a limit's headroom, so calls that restore it may be useful too.
        pays |= offered & _relieving(case, np.ones(len(case.needs.intervals), dtype=bool))
    day_ahead = offered & _near(blocks, pays)
    while any((day_ahead[then] & offered[first] & ~pays[first]).any() for first, then in blocks.precedence):
        for first, then in blocks.precedence:
            pays[first] |= day_ahead[then] & offered[first]
        day_ahead = offered & _near(blocks, pays)
    return day_ahead, offered_later & day_ahead & _near(blocks, later > 0)


def _gain(blocks: Blocks, terms: BlockTerms, saved_per_mwh: Floats, bought_back_per_mwh: Floats) -> Floats:
    """[..., block, interval] An upper bound on the profit of a called MWh, from [..., interval] prices."""
    recovery = np.where(terms.recovery_mw > 0, bought_back_per_mwh[..., None, :], np.inf)
    cheapest = np.where(blocks.shifts[:, None], recovery.min(axis=-1, keepdims=True), 0)
    return np.asarray(saved_per_mwh[..., None, :] - terms.cost_per_mwh - cheapest)


def _relieving(case: MarketCase, counted: Flags) -> Flags:
    """[block, interval] Where a call relieves a `counted` feeder limit, by its reduction or its recovery."""
    blocks, relief = case.blocks, case.needs.relief.tocoo()
    own = counted[relief.row] & (relief.col < len(blocks.names))
    block, interval, helps = relief.col[own], case.needs.intervals[relief.row[own]], relief.data[own] > 0
    cells = np.zeros(blocks.firm_mw.shape, dtype=bool)
    cells[block[helps], interval[helps]] = True
    cells[block[~helps & blocks.shifts[block] & (blocks.day_ahead.recovery_mw[block, interval] > 0)]] = True
    return cells


def _near(blocks: Blocks, cells: Flags) -> Flags:
    """Widen the flagged cells by each block's longest call, in both directions."""
    near = np.zeros_like(cells)
    for length in np.unique(blocks.max_intervals):
        alike = blocks.max_intervals == length
        near[..., alike, :] = maximum_filter1d(cells[..., alike, :], 2 * length - 1, axis=-1, mode="constant")
    return near
