"""What a set of meters drew together, as if each had been read on every day."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from flexday.arrays import Flags, Floats, ratio
from flexday.profiles.history import History, Target, shards

LEAST_READ_SHARE = 0.3
"""A day on which less of the usual energy was read says too little about the rest."""


@dataclass(frozen=True)
class Totals:
    """Only the days that were read, oldest first."""

    days: list[Target]
    drawn_kw: Floats
    """[day, slot] Export is not netted off."""

    def before(self, ordinal: int) -> Self:
        count = sum(day.ordinal < ordinal for day in self.days)
        return type(self)(self.days[:count], self.drawn_kw[:count])


def drawn_kw(history: History) -> Floats:
    """[day, meter, slot] Zero while exporting, and on a day that cannot be used."""
    return np.fmax(history.load_kw, 0.0)


def daily_kw(history: History) -> Floats:
    """[day, meter] The mean power drawn; NaN on a day that cannot be used."""
    means = [drawn_kw(history.of(shard)).mean(axis=2) for shard in shards(history.known.shape[1])]
    return np.where(history.known, np.hstack(means), np.nan)


def totals_of(history: History, members: Flags | None = None) -> Totals:
    """A member's missing day is their own mean day, scaled by how much the others drew on it.

    So meters that join, fall silent or are under a call do not pass for a change in everyone's load.
    """
    if members is not None and members.sum() == 1:
        history, members = history.of(np.flatnonzero(members)), None
    daily = daily_kw(history) * (1.0 if members is None else np.where(members, 1.0, np.nan))
    read, level = ~np.isnan(daily), np.ones(len(daily))
    for _ in range(3):
        size_kw = np.nan_to_num(ratio(np.nansum(daily, axis=0), level @ read))
        level = ratio(np.nansum(daily, axis=1), read @ size_kw, otherwise=0.0)

    total_kw = np.zeros((len(daily), history.read_kw.shape[2]))
    for shard in shards(read.shape[1]):
        known, drawn = read[:, shard], drawn_kw(history.of(shard))
        drawn *= known[:, :, None]
        usual_kw = ratio(drawn.sum(axis=0), (level @ known)[:, None], otherwise=0.0)
        total_kw += drawn.sum(axis=1) + level[:, None] * (~known @ usual_kw)
    kept = read.any(axis=1) & (read @ size_kw >= LEAST_READ_SHARE * size_kw.sum())
    return Totals([day for day, keep in zip(history.days, kept, strict=True) if keep], total_kw[kept])
