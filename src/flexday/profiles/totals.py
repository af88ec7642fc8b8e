"""The total consumption of a set of meters, with each meter's missing days imputed."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from flexday.arrays import Flags, Floats, ratio
from flexday.profiles.history import ForecastDay, LoadHistory, shards

FILL_ROUNDS = 4
LEAST_READ_SHARE = 0.3
"""A day is dropped if the meters that were read account for less than this share of the usual energy."""


@dataclass(frozen=True)
class Totals:
    """The total on each day that has enough readings, oldest first."""

    days: list[ForecastDay]
    drawn_kw: Floats
    """[day, slot] Export is not netted off."""

    def before(self, ordinal: int) -> Self:
        count = sum(day.ordinal < ordinal for day in self.days)
        return type(self)(self.days[:count], self.drawn_kw[:count])


def drawn_kw(history: LoadHistory) -> Floats:
    """[day, meter, slot] Zero while exporting, and on a day that cannot be used."""
    return np.fmax(history.load_kw, 0.0)


def daily_kw(history: LoadHistory) -> Floats:
    """[day, meter] The mean power drawn; NaN on a day that cannot be used."""
    means = [drawn_kw(history.of(shard)).mean(axis=2) for shard in shards(history.known.shape[1])]
    return np.where(history.known, np.hstack(means), np.nan)


def totals_of(history: LoadHistory, members: Flags | None = None) -> Totals:
    """Sum the `members`, imputing a missing day as the meter's usual day scaled by the others' load.

    The scaling is slot by slot. Meters that join, stop reporting or are under a call then do not appear as a
    change in the total.
    """
    if members is not None and members.sum() == 1:
        history, members = history.of(np.flatnonzero(members)), None
    history = history if members is None else history.without(~members)
    level = np.ones((len(history.ordinals), history.read_kw.shape[2]))
    for _ in range(1 if history.known[:, history.known.any(axis=0)].all() else FILL_ROUNDS):
        read_kw, read_usual_kw, usual_kw = _sums(history, level)
        # In a slot where the meters that were read usually draw little, shrink toward their daily ratio.
        whole_day = ratio(read_kw.sum(axis=1), read_usual_kw.sum(axis=1), otherwise=0.0)[:, None]
        doubt_kw = 0.1 * (usual_kw - read_usual_kw)
        level = ratio(read_kw + doubt_kw * whole_day, read_usual_kw + doubt_kw, otherwise=0.0)

    total_kw = read_kw + level * (usual_kw - read_usual_kw)
    kept = history.known.any(axis=1) & (read_usual_kw.sum(axis=1) >= LEAST_READ_SHARE * usual_kw.sum())
    return Totals([day for day, keep in zip(history.days, kept, strict=True) if keep], total_kw[kept])


def _sums(history: LoadHistory, level: Floats) -> tuple[Floats, Floats, Floats]:
    """[day, slot] The load that was read, [day, slot] those meters' usual load, and [slot] that of all."""
    read_kw, read_usual_kw, usual_kw = np.zeros_like(level), np.zeros_like(level), np.zeros(level.shape[1])
    for shard in shards(history.known.shape[1]):
        known, drawn = history.known[:, shard].astype(float), drawn_kw(history.of(shard))
        own_kw = ratio(drawn.sum(axis=0), known.T @ level, otherwise=0.0)
        read_kw += drawn.sum(axis=1)
        read_usual_kw += known @ own_kw
        usual_kw += own_kw.sum(axis=0)
    return read_kw, read_usual_kw, usual_kw
