"""The lower level of the tariff problem: customers who trade their bill against leaving their usual load."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeVar

import numba
import numpy as np

from flexday.arrays import Floats, Ints
from flexday.solvers.pricing import kernel

LEAST_KW = 0.02
"""The floor on the usual load in the stiffness, which keeps the stiffness finite."""
RATIONAL_ELASTICITY = 1e8
"""An elasticity so large that the bill decides alone, and the usual load only breaks ties."""
BATCH = 1000
"""The number of customers that a thread solves at a time."""

Part = TypeVar("Part")


@dataclass(frozen=True)
class ElasticCustomers:
    """Customers who minimise Σ price·x + stiffness·x²/2, where the shift x is load less usual load.

    Arrays are [customer, interval]. All limits apply to the shift.
    """

    usual_kw: Floats
    stiffness: Floats
    """The price change, per MWh, that shifts the load by one kW."""
    low_kw: Floats
    high_kw: Floats
    fall_kw: Floats
    """The most negative step of the shift into an interval. The first interval has no step."""
    rise_kw: Floats
    owed_kw: Floats
    """[customer] The required sum of the shifts. It is zero for a whole day."""

    @classmethod
    def within(
        cls,
        usual_kw: Floats,
        min_kw: Floats,
        max_kw: Floats,
        ramp_up_kw: Floats,
        ramp_down_kw: Floats,
        *,
        flat_per_mwh: float,
        elasticity: Floats | float,
    ) -> Self:
        """From [customer, interval] envelopes, and one elasticity or [customer, 1] of them."""
        usual_step_kw = np.diff(usual_kw, axis=1, prepend=usual_kw[:, :1])
        return cls(
            usual_kw=usual_kw,
            stiffness=flat_per_mwh / (elasticity * np.maximum(np.abs(usual_kw), LEAST_KW)),
            low_kw=min_kw - usual_kw,
            high_kw=max_kw - usual_kw,
            fall_kw=-ramp_down_kw - usual_step_kw,
            rise_kw=ramp_up_kw - usual_step_kw,
            owed_kw=np.zeros(len(usual_kw)),
        )

    def with_forecast(self, usual_kw: Floats) -> Self:
        """The same limits on the shift around a newer forecast, except that no consumer may export."""
        consumer = self.usual_kw + self.low_kw >= 0
        low_kw = np.where(consumer, np.maximum(self.low_kw, -np.maximum(usual_kw, 0)), self.low_kw)
        return replace(self, usual_kw=usual_kw, low_kw=low_kw)

    def after(self, shift_so_far_kw: Floats) -> Self:
        """The same customers for the rest of the day.

        Energy already shifted must be recovered today, and the latest shift initialises the ramp constraint.
        """
        start = shift_so_far_kw.shape[1]
        if start == 0:
            return self
        low_kw, high_kw = self.low_kw[:, start:].copy(), self.high_kw[:, start:].copy()
        reach_kw = shift_so_far_kw[:, -1] + np.stack([self.fall_kw[:, start], self.rise_kw[:, start]])
        low_kw[:, 0], high_kw[:, 0] = np.clip(reach_kw, low_kw[:, 0], high_kw[:, 0])
        return type(self)(
            usual_kw=self.usual_kw[:, start:],
            stiffness=self.stiffness[:, start:],
            low_kw=low_kw,
            high_kw=high_kw,
            fall_kw=self.fall_kw[:, start:],
            rise_kw=self.rise_kw[:, start:],
            owed_kw=np.clip(
                self.owed_kw - shift_so_far_kw.sum(axis=1), low_kw.sum(axis=1), high_kw.sum(axis=1)
            ),
        )

    def shift_kw(self, price_per_mwh: Floats, class_of: Ints) -> Floats:
        """[customer, interval] Each customer's best response to the [class, interval] prices."""
        # The energy is fixed, so the level of the prices does not matter, and would only cost precision.
        prices = np.array(price_per_mwh - price_per_mwh[:, :1], float, order="C")
        class_of = class_of.astype(np.int64)
        terms, owed_kw, shift_kw = self._terms, self.owed_kw, np.empty(self.usual_kw.shape)
        _in_threads(
            lambda part: kernel.find_shifts(
                prices, class_of[part], terms[part], owed_kw[part], shift_kw[part]
            ),
            [slice(first, first + BATCH) for first in range(0, len(class_of), BATCH)],
        )
        return shift_kw

    def sensitivity(self, shift_kw: Floats, group_of: Ints, groups: int, kvar_per_kw: Floats) -> Floats:
        """[kW or kvar, group, interval, price interval] Each group's d(shift)/d(price) at `shift_kw`."""
        terms, totals = self._terms, np.zeros((2, groups, shift_kw.shape[1], shift_kw.shape[1]))
        group_of, kvar_per_kw = group_of.astype(np.int64), kvar_per_kw.copy()
        # No group is split between threads, so its sum does not depend on how many there are.
        order = np.argsort(group_of, kind="stable")
        cuts = np.unique(np.searchsorted(group_of[order], group_of[order[BATCH::BATCH]]))
        _in_threads(
            lambda members: kernel.add_sensitivities(terms, shift_kw, members, group_of, kvar_per_kw, totals),
            np.split(order, cuts),
        )
        return totals

    @cached_property
    def _terms(self) -> Floats:
        terms = np.stack([self.stiffness, self.low_kw, self.high_kw, self.fall_kw, self.rise_kw], axis=1)
        return np.ascontiguousarray(terms)


def _in_threads(work: Callable[[Part], None], parts: Sequence[Part]) -> None:
    """Run `work` on each part. The kernel releases the GIL, and plain threads nest, unlike numba's pool."""
    if len(parts) == 1:
        work(parts[0])
        return
    with ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS) as pool:
        list(pool.map(work, parts))
