"""Shadow prices in closed form, for a household with no battery that minimises its expected disutility.

In each interval the loads' flexibility forms a merit order by disutility, with three bands. The cheapest is
always curtailed, the next is curtailed unless PV exceeds its forecast, and the third only if PV falls short.
A change of the limit moves the upper edges of all three bands, so the shadow price is a weighted mean of the
disutilities at those edges.
"""

import numpy as np

from flexday.arrays import Floats, ratio
from flexday.solvers.offers.capacity.household import Household


def has_closed_form(household: Household) -> bool:
    return not household.batteries and (household.risk == "expected" or not household.uncertain)


def merit_prices(household: Household, limit_kw: Floats) -> tuple[Floats, Floats]:
    """[point, window] The shadow price and the shortfall of each limit."""
    width_kw, price = _steps(household)
    windows, steps = len(household.window_hours), width_kw.shape[1]
    padding = ((0, windows * household.window_intervals - len(price)), (0, 0))
    width_kw, price = (
        np.pad(each, padding).reshape(windows, household.window_intervals * steps)
        for each in (width_kw, price)
    )
    order = np.argsort(price, axis=1)
    reach_kw = np.take_along_axis(width_kw, order, axis=1).cumsum(axis=1)
    reach_kw *= household.interval_hours / household.window_hours[:, None]
    price = np.column_stack(
        [np.take_along_axis(price, order, axis=1), np.full(windows, household.lost_load_per_mwh)]
    )

    needed_kw = household.by_window(household.net_kw - household.absorbed_kw[0]) - limit_kw
    step = (needed_kw[:, :, None] > reach_kw).sum(axis=2)
    shortfall_kw = np.maximum(needed_kw - reach_kw.max(axis=1, initial=0.0), 0)
    return np.where(needed_kw > 0, price[np.arange(windows), step], 0.0), shortfall_kw


def _steps(household: Household) -> tuple[Floats, Floats]:
    """[interval, step] The widths and marginal prices of the band that is always curtailed."""
    order = np.argsort(household.disutility_per_mwh)
    tops_kw = household.room_kw[order].cumsum(axis=0).T
    surplus_kw, deficit_kw = household.absorbed_kw
    over, under = (
        ratio(errors_kw.mean(axis=0), most_kw, otherwise=0.0)
        for errors_kw, most_kw in zip(household.absorbed_errors_kw, household.absorbed_kw, strict=True)
    )
    edges_kw = np.column_stack([np.zeros_like(over), surplus_kw, surplus_kw + deficit_kw])
    weights = np.column_stack([over, 1 - over - under, under])

    free_kw = np.maximum(household.room_kw.sum(axis=0) - edges_kw[:, -1], 0)
    kinks_kw = (tops_kw[:, None, :] - edges_kw[:, :, None]).reshape(len(over), -1)
    ends_kw = np.sort(np.clip(kinks_kw, 0, free_kw[:, None]), axis=1)
    width_kw = np.diff(ends_kw, prepend=0.0, axis=1)
    at_kw = (ends_kw - width_kw / 2)[:, :, None] + edges_kw[:, None, :]
    load = (at_kw[..., None] > tops_kw[:, None, None, :-1]).sum(axis=-1)
    return width_kw, (household.disutility_per_mwh[order][load] * weights[:, None, :]).sum(axis=2)
