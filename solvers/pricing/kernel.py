"""An elastic customer's exact best response to a tariff, compiled with numba.

With x the shift from the usual load, a customer minimises Σ price·x + stiffness·x²/2, within bounds on each x
and on each step from one x to the next, and with Σx fixed. For a given Lagrange multiplier on that sum, only
neighbouring intervals are coupled, and dynamic programming solves the problem. A safeguarded Newton search
finds the multiplier.

The dynamic programme holds the derivative of its value function as a polyline of points (xs, slopes).
"""

import numpy as np

from flexday.arrays import Floats, Ints
from flexday.solvers.compiling import compiled, inner

TOUCH_KW = 1e-10
"""A constraint with less slack than this is active."""
MAX_ITERATIONS = 200


@inner
def _cross(xs: Floats, ys: Floats, count: int, level: float) -> tuple[int, float]:
    """On a rising polyline: the first point with x at or above `level`, and the line's y at that level."""
    index = 0
    while index < count and xs[index] < level:
        index += 1
    if index == 0 or index == count:
        return index, ys[min(index, count - 1)]
    share = (level - xs[index - 1]) / (xs[index] - xs[index - 1])
    return index, ys[index - 1] + share * (ys[index] - ys[index - 1])


@inner
def _widen(xs: Floats, slopes: Floats, count: int, cut: int, best: float, fall: float, rise: float) -> int:
    """Carry the derivative over a ramp limit: cut it at zero, and move the two sides apart."""
    for index in range(count - 1, cut - 1, -1):
        xs[index + 2], slopes[index + 2] = xs[index] + rise, slopes[index]
    for index in range(cut):
        xs[index] += fall
    xs[cut], xs[cut + 1] = best + fall, best + rise
    slopes[cut], slopes[cut + 1] = 0.0, 0.0
    return count + 2


@inner
def _clip(xs: Floats, slopes: Floats, count: int, low: float, high: float) -> int:
    """Restrict the polyline to the bounds. If the ramp limit cannot reach them, the bounds take priority."""
    low, high = min(max(low, xs[0]), high), max(min(high, xs[count - 1]), low)
    first, low_slope = _cross(xs, slopes, count, low)
    last, high_slope = _cross(xs, slopes, count, high)
    kept = last - first
    if first == 0:
        for index in range(kept, 0, -1):
            xs[index], slopes[index] = xs[index - 1], slopes[index - 1]
    else:
        for index in range(kept):
            xs[index + 1], slopes[index + 1] = xs[first + index], slopes[first + index]
    xs[0], slopes[0] = low, low_slope
    xs[kept + 1], slopes[kept + 1] = high, high_slope
    return kept + 2


@inner
def _solve_chain(price: Floats, multiplier: float, terms: Floats, work: Floats, shift: Floats) -> None:
    """Fill `shift` with the optimum for a fixed multiplier, by a forward and a backward pass."""
    stiffness, low, high, fall, rise = terms[0], terms[1], terms[2], terms[3], terms[4]
    xs, slopes, floor, ceiling = work[0], work[1], work[2], work[3]
    xs[0], xs[1], slopes[0], slopes[1], count, cut = low[0], high[0], 0.0, 0.0, 2, 0
    for t in range(len(price)):
        if t > 0:
            count = _widen(xs, slopes, count, cut, shift[t - 1], fall[t], rise[t])
            count = _clip(xs, slopes, count, low[t], high[t])
        for index in range(count):
            slopes[index] += stiffness[t] * xs[index] + price[t] - multiplier
        floor[t], ceiling[t] = xs[0], xs[count - 1]
        cut, shift[t] = _cross(slopes, xs, count, 0.0)
    for t in range(len(price) - 2, -1, -1):
        reachable = min(max(shift[t], shift[t + 1] - rise[t + 1]), shift[t + 1] - fall[t + 1])
        shift[t] = min(max(reachable, floor[t]), ceiling[t])


@inner
def _free_blocks(terms: Floats, shift: Floats, give: Floats, block_end: Ints) -> float:
    """Find the blocks of intervals that active ramp limits tie together. A block at a bound is fixed.

    Sets each interval's `give` (one over its block's total stiffness, or zero if fixed) and `block_end`, and
    returns dΣx/dmultiplier.
    """
    stiffness, low, high, fall, rise = terms[0], terms[1], terms[2], terms[3], terms[4]
    start, total, pinned, slope = 0, 0.0, False, 0.0
    for t in range(len(shift)):
        total += stiffness[t]
        pinned = pinned or not low[t] + TOUCH_KW < shift[t] < high[t] - TOUCH_KW
        if t + 1 == len(shift) or fall[t + 1] + TOUCH_KW < shift[t + 1] - shift[t] < rise[t + 1] - TOUCH_KW:
            for member in range(start, t + 1):
                give[member], block_end[member] = 0.0 if pinned else 1 / total, t + 1
            slope += give[t] * (t + 1 - start) ** 2
            start, total, pinned = t + 1, 0.0, False
    return slope


@inner
def _slide(shift: Floats, give: Floats, block_end: Ints, change: float) -> None:
    """Shift the free blocks as this change of the multiplier would, if the active set stayed the same."""
    start = 0
    while start < len(shift):
        end = block_end[start]
        for t in range(start, end):
            shift[t] += give[t] * (end - start) * change
        start = end


@inner
def _is_best(price: Floats, multiplier: float, terms: Floats, shift: Floats) -> bool:
    """Check the KKT conditions, which is much cheaper than solving the chain again.

    The dual of each ramp limit is the running sum of the cost's slopes. An active bound adds a dual of its
    own, so the sum is known only to lie between `least` and `most`.
    """
    stiffness, low, high, fall, rise = terms[0], terms[1], terms[2], terms[3], terms[4]
    least, most, broken = 0.0, 0.0, False
    for t in range(len(shift)):
        slope = stiffness[t] * shift[t] + price[t] - multiplier
        above, below, falls, rises = shift[t] - low[t], high[t] - shift[t], 1.0, 1.0
        if t + 1 < len(shift):
            falls, rises = shift[t + 1] - shift[t] - fall[t + 1], rise[t + 1] - shift[t + 1] + shift[t]
        least = max(least + slope if above > TOUCH_KW else -np.inf, 0.0 if falls > TOUCH_KW else -np.inf)
        most = min(most + slope if below > TOUCH_KW else np.inf, 0.0 if rises > TOUCH_KW else np.inf)
        broken |= (min(above, below, falls, rises) < -TOUCH_KW) | (least > most + TOUCH_KW * stiffness[t])
    return not broken


@compiled
def find_shifts(prices: Floats, class_of: Ints, terms: Floats, owed: Floats, result: Floats) -> None:
    """Fill the [customer, interval] `result` with each customer's best response.

    `terms` is [customer, 5, interval]: stiffness, low, high, fall and rise. Where the `owed` sum is
    infeasible, the shift comes as close to it as it can.
    """
    intervals = prices.shape[1]
    work = np.zeros((4, 4 * intervals + 4))
    give, block_end = np.zeros(intervals), np.zeros(intervals, dtype=np.int64)
    for customer in range(len(owed)):
        price, own, shift = prices[class_of[customer]], terms[customer], result[customer]
        reach, weighted, weights, size = 1.0, 0.0, 0.0, 1.0
        for t in range(intervals):
            span = abs(own[1, t]) + abs(own[2, t])
            reach, size = reach + own[0, t] * span + abs(price[t]), size + span
            give[t] = 1 / own[0, t]
            weighted, weights = weighted + price[t] * give[t], weights + give[t]
        below, above = -reach, reach
        multiplier = min(max((weighted + owed[customer]) / weights, below), above)
        for _ in range(MAX_ITERATIONS):
            _solve_chain(price, multiplier, own, work, shift)
            missing = owed[customer] - shift.sum()
            if abs(missing) < 1e-12 * size or above - below < 1e-15 * reach:
                break
            below, above = (multiplier, above) if missing > 0 else (below, multiplier)
            slope = _free_blocks(own, shift, give, block_end)
            newton = multiplier + missing / slope if slope > 0 else above
            multiplier = newton if below < newton < above else (below + above) / 2
            if slope > 0 and multiplier == newton:
                # Usually the same limits still bind, and then moving the free blocks along is exact.
                _slide(shift, give, block_end, missing / slope)
                if _is_best(price, multiplier, own, shift):
                    break


@compiled
def add_sensitivities(
    terms: Floats, shift: Floats, members: Ints, group_of: Ints, kvar_per_kw: Floats, totals: Floats
) -> None:
    """Add the members' d(shift)/d(price) to `totals`, which is [kW or kvar, group, interval, interval]."""
    intervals = shift.shape[1]
    give, block_end, lean = np.zeros(intervals), np.zeros(intervals, dtype=np.int64), np.zeros(intervals)
    for customer in members:
        slope = _free_blocks(terms[customer], shift[customer], give, block_end)
        if slope == 0:
            continue
        for part in range(2):
            total, weight, start = totals[part, group_of[customer]], kvar_per_kw[customer] if part else 1.0, 0
            while start < intervals:
                end = block_end[start]
                for t in range(start, end):
                    lean[t] = give[t] * (end - start)
                    for other in range(start, end):
                        total[t, other] -= weight * give[t]
                start = end
            for t in range(intervals):
                share = weight * lean[t] / slope
                if share != 0:
                    for other in range(intervals):
                        total[t, other] += share * lean[other]
