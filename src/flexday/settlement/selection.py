"""The order in which customers and vehicles are called."""

from dataclasses import dataclass

import numpy as np

from flexday.arrays import Flags, Floats, Ints, filled
from flexday.settings.events import Dispatch, Events
from flexday.settlement.groups import MAX_GROUPS, cluster_customers
from flexday.settlement.trust import level_of

LEAST_REQUEST_KW = 0.05
"""The smallest request. No meter would show a smaller reduction."""
FAST_HOURS = 0.25


@dataclass(frozen=True)
class Candidates:
    """The customers who can be called. Arrays are [customer]."""

    rate: Floats
    """The preliminary reliability score (trust rate)."""
    last_called: Floats
    """When each was last called, in any unit of time; minus infinity for never."""
    pledged_kw: Floats
    bid_per_mwh: Floats
    """The pay that each would accept, if it is below every price of the scheme; else NaN."""


def askable_kw(usual_kw: Floats, min_kw: Floats, availability: Floats, rules: Events) -> Floats:
    """The most that all calls together may ask of each customer in each interval, in whole watts."""
    room_kw = np.floor(1000 * rules.max_share * (usual_kw - min_kw) * availability) / 1000
    return np.where(room_kw >= LEAST_REQUEST_KW, room_kw, 0.0)


def accepted_bids(candidates: Candidates, rules: Dispatch) -> Floats:
    """[customer] Under the `cost` rule, the bids of customers below `trusted_rate`; otherwise NaN."""
    passed_over = (rules.rule == "cost") & (candidates.rate.round(9) < rules.trusted_rate)
    return np.where(passed_over, candidates.bid_per_mwh, np.nan)


def call_order(candidates: Candidates, rules: Dispatch, seed: int) -> Ints:
    """The customers' indices in calling order.

    Accepted bidders come first, by price, then the rule's preferred customers, then the rest, each by falling
    score. Ties go to the customer who has waited longest, and then by a seeded random draw.
    """
    rate = candidates.rate.round(9)
    first = rate >= rules.trusted_rate
    if rules.rule == "clustering":
        for level in np.unique(level_of(rate[first])):
            peers = np.flatnonzero(first & (level_of(rate) == level))
            groups, _ = cluster_customers(candidates.pledged_kw[peers, None], "k_means", 2)
            first[peers] = groups == np.bincount(groups, candidates.pledged_kw[peers]).argmax()
    lot = np.random.default_rng(seed).permutation(len(rate))
    bids = filled(accepted_bids(candidates, rules), np.inf)
    return np.lexsort((lot, candidates.last_called, -rate.round(6), ~first, bids))


def vehicles_called(
    offer_kw: Floats, rate: Floats, stay_hours: Floats, target_kw: float, hours: float
) -> Flags:
    """[vehicle] Call whole clusters of score and stay, the best score first, until the target is reached.

    At equal scores, short stays are preferred for a short event and long stays for a longer one.
    """
    called, offering = np.zeros(len(rate), dtype=bool), offer_kw > 0
    # Six hours of stay set two vehicles as far apart as one step of rate.
    groups, centres = cluster_customers(
        np.column_stack([rate, stay_hours / 6])[offering], "k_means", MAX_GROUPS
    )
    order = np.lexsort((centres[:, 1] * (1 if hours <= FAST_HOURS else -1), -level_of(centres[:, 0])))
    group_kw = np.bincount(groups, offer_kw[offering])[order]
    called[offering] = np.isin(groups, order[np.cumsum(group_kw) - group_kw < target_kw])
    return called
