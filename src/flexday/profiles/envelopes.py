"""Flexibility envelopes: bounds on each customer's load and ramps, from their own similar days."""

from dataclasses import dataclass, fields
from functools import partial
from typing import Self

import numpy as np

from flexday.arrays import Flags, Floats, Ints, filled, known_mean, ratio
from flexday.parallel import Map, in_process
from flexday.profiles.history import LoadHistory, shards

LEAST_CLASS_DAYS = 4
"""With fewer days than this in the expected class, all of a meter's usable days are used."""
TRACE_KW = 0.01


@dataclass(frozen=True)
class Envelopes:
    """Fields are [meter, interval]. The usual load satisfies every bound, so not responding is feasible."""

    usual_kw: Floats
    min_kw: Floats
    max_kw: Floats
    ramp_up_kw: Floats
    ramp_down_kw: Floats

    def of(self, meters: Flags | slice) -> Self:
        return type(self)(*(getattr(self, field.name)[meters] for field in fields(self)))


def envelopes_of(
    history: LoadHistory, in_class: Flags, usual_kw: Floats, slots: Ints, spread: Map = in_process
) -> tuple[Envelopes, Floats]:
    """The envelopes of any number of meters, and each one's `smallest_day`."""
    parts = [(history.of(each), in_class[:, each], usual_kw[each]) for each in shards(len(usual_kw))]
    bounds_kw, smallest_kw = zip(*spread(partial(_of_shard, slots), *zip(*parts, strict=True)), strict=True)
    return Envelopes(*np.concatenate(bounds_kw, axis=1)), np.concatenate(smallest_kw)


def _of_shard(slots: Ints, history: LoadHistory, in_class: Flags, usual_kw: Floats) -> tuple[Floats, Floats]:
    own = history.load_kw[:, :, slots], in_class, usual_kw
    return np.array(list(vars(build_envelopes(*own)).values())), smallest_day(*own)


def smallest_day(days_kw: Floats, in_class: Flags, usual_kw: Floats) -> Floats:
    """[meter] The minimum daily energy of Marrero et al., as a sum of kW over the intervals.

    It is the energy of the meter's smallest day, or of the forecast if that is smaller.
    """
    totals = np.where(_used(days_kw, in_class), days_kw.sum(axis=2), np.nan)
    return np.asarray(np.nanmin([*totals, usual_kw.sum(axis=1)], axis=0))


def build_envelopes(days_kw: Floats, in_class: Flags, usual_kw: Floats) -> Envelopes:
    """The extremes of each meter's past days, once those are scaled so that their mean is the forecast.

    `days_kw` is [day, meter, interval], NaN on days not to be used; a meter with none is inflexible.
    `in_class` [day, meter] marks days in the expected class, which are used alone if there are enough.
    """
    days_kw = np.where(_used(days_kw, in_class)[:, :, None], days_kw, np.nan)
    mean_kw = known_mean(days_kw, 0)

    # Scaling keeps a non-negative load non-negative. Near zero, or with export, add an offset instead.
    positive = (mean_kw > TRACE_KW) & (usual_kw >= 0) & ~(days_kw < 0).any(axis=0)
    scaled = np.where(positive, days_kw * ratio(usual_kw, mean_kw), days_kw + usual_kw - mean_kw)
    scaled = np.where((days_kw >= 0) & (usual_kw >= 0), np.maximum(scaled, 0), scaled)
    scaled = np.concatenate([filled(scaled, usual_kw), usual_kw[None]])

    min_kw, max_kw = scaled.min(axis=0), scaled.max(axis=0)
    rises = np.diff(scaled, axis=2)
    # The load before midnight is not planned with this day, so the first ramp spans the whole band.
    band = (max_kw - min_kw)[:, :1]
    up_kw, down_kw = (np.hstack([band, change.max(axis=0, initial=0.0)]) for change in (rises, -rises))
    return Envelopes(usual_kw, min_kw, max_kw, up_kw, down_kw)


def _used(days_kw: Floats, in_class: Flags) -> Flags:
    in_class = in_class & ~np.isnan(days_kw[:, :, 0])
    return np.asarray(in_class | (in_class.sum(axis=0) < LEAST_CLASS_DAYS))
