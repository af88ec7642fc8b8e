"""Constraints on calls (activations of demand-response blocks), day-ahead and in each scenario.

`first` is the day-ahead stage and `later` the real-time stage, which has a leading scenario axis.
"""

import numpy as np
from scipy import sparse

from flexday.arrays import Flags, ratio, sum_by
from flexday.solvers.market.milp import Builder, Linear, Role
from flexday.solvers.market.plan import Calls
from flexday.solvers.market.resources import Blocks, BlockTerms


def add_calls(builder: Builder, blocks: Blocks, terms: BlockTerms, allowed: Flags) -> Calls[Linear]:
    """Add one stage's call variables and contract rules, in the `allowed` [..., block, interval] cells."""
    owner = blocks.bus[:, None]
    recovers = allowed.any(axis=-1, keepdims=True) & blocks.shifts[:, None]
    calls = Calls(
        on=builder.variables(allowed, role=Role.CALL, owner=owner),
        power_mw=builder.variables(allowed * terms.max_mw, role=Role.CALLED, owner=owner),
        recovery_mw=builder.variables(recovers * terms.recovery_mw, role=Role.CALLED, owner=owner),
    )
    add_call_bounds(builder, terms, calls)
    add_energy_recovery(builder, calls, recovers)
    add_durations(builder, blocks, calls.on)
    add_energy_cap(builder, blocks, terms, calls)
    return calls


def add_call_bounds(builder: Builder, terms: BlockTerms, calls: Calls[Linear]) -> None:
    """min_mw · on ≤ power ≤ max_mw · on."""
    builder.at_most(calls.on * terms.min_mw - calls.power_mw)
    builder.at_most(calls.power_mw - calls.on * terms.max_mw)


def add_energy_recovery(builder: Builder, calls: Calls[Linear], recovers: Flags) -> None:
    """A shift block recovers within the day all the energy that it gave up."""
    builder.put(builder.rows(recovers, 0, 0), calls.power_mw - calls.recovery_mw)


def add_durations(builder: Builder, blocks: Blocks, on: Linear) -> None:
    """Limit the shortest and longest duration of a call, and the number of calls a day.

    A call can start only where its shortest duration fits into the block's allowed intervals.
    """
    fits = on.exists
    for ahead in range(1, min(blocks.min_intervals.max(initial=1), on.shape[-1] + 1)):
        fits = fits & (on.earlier(-ahead).exists | (ahead >= blocks.min_intervals[:, None]))
    start = builder.variables(fits, role=Role.CALL_START, owner=blocks.bus[:, None])
    builder.at_most(on - on.earlier() - start)
    builder.at_most(start + on.earlier(), 1)
    builder.at_most(start.window(blocks.min_intervals) - on)
    builder.at_most(on - start.window(blocks.max_intervals))
    builder.put(builder.rows(fits.any(axis=-1, keepdims=True), upper=blocks.calls_per_day[:, None]), start)


def add_energy_cap(builder: Builder, blocks: Blocks, terms: BlockTerms, calls: Calls[Linear]) -> None:
    """Add valid inequalities on the powers alone.

    The binaries' constraints imply them. They stand in for those constraints in relaxations that drop the
    binaries of calls.
    """
    used = calls.power_mw * ratio(1, terms.max_mw, otherwise=0.0)
    most = (blocks.max_intervals * blocks.calls_per_day)[:, None]
    builder.put(builder.rows(calls.on.exists.any(axis=-1, keepdims=True), upper=most), used)
    builder.at_most(used + calls.recovery_mw * ratio(1, terms.recovery_mw, otherwise=0.0), 1, lazy=True)


def add_top_up_limits(builder: Builder, blocks: Blocks, first: Calls[Linear], later: Calls[Linear]) -> None:
    """A real-time call (a top-up) lies within a day-ahead call of the same block, and is no larger."""
    builder.at_most(later.on - first.on)
    builder.at_most(later.power_mw - first.power_mw)
    one_size, terms = blocks.one_size[:, None], blocks.day_ahead
    builder.at_most(later.power_mw + first.power_mw, terms.max_mw, one_size)
    builder.at_most(later.recovery_mw + first.recovery_mw, terms.recovery_mw, one_size)


def add_pool_limits(builder: Builder, blocks: Blocks, first: Calls[Linear], later: Calls[Linear]) -> None:
    """Add the constraints that link the blocks of a pool, which draw on the same customers."""
    add_firm_limits(builder, blocks, first, later)
    add_recovery_exclusion(builder, blocks, first, later)


def add_firm_limits(builder: Builder, blocks: Blocks, first: Calls[Linear], later: Calls[Linear]) -> None:
    """A pool's blocks, in both stages together, stay within its firm flexibility."""
    alone = builder.rows(upper=blocks.firm_mw)
    builder.put(alone[blocks.pool], first.power_mw)
    topped_up = sum_by(blocks.pool, later.on.exists.swapaxes(0, 1).astype(float), len(blocks.pool))
    together = builder.rows(topped_up.swapaxes(0, 1), upper=blocks.firm_mw)
    builder.put(together[:, blocks.pool], first.power_mw + later.power_mw)


def add_recovery_exclusion(
    builder: Builder, blocks: Blocks, first: Calls[Linear], later: Calls[Linear]
) -> None:
    """Shifted load does not recover while any block of its pool is called."""
    in_pool = sparse.eye_array(len(blocks.pool), format="csr")[blocks.pool]
    shifts, called = (in_pool.multiply(blocks.shifts[:, None]) @ in_pool.T).nonzero()
    for calls, terms in ((first, blocks.day_ahead), (later, blocks.real_time)):
        most_mw = terms.recovery_mw[shifts]
        builder.at_most(calls.recovery_mw[..., shifts, :] + first.on[called] * most_mw, most_mw)


def add_trust_order(builder: Builder, blocks: Blocks, calls: Calls[Linear]) -> None:
    """Call a less reliable block only while the blocks that precede it are called in full.

    The lazy rows restate this in the powers alone, for the relaxations.
    """
    first, then = np.array(blocks.precedence, dtype=np.int64).reshape(-1, 2).T
    full_mw = np.minimum(blocks.day_ahead.max_mw, blocks.firm_mw)
    builder.at_most(calls.on[then] * full_mw[first] - calls.power_mw[first])
    implied = (
        calls.power_mw[then] * ratio(full_mw[first], full_mw[then], otherwise=0.0) - calls.power_mw[first]
    )
    builder.at_most(implied, lazy=True)
