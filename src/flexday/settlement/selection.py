"""Who is called first."""

from dataclasses import dataclass

import numpy as np

from flexday.arrays import Flags, Floats, Ints, filled
from flexday.settings.events import Dispatch, Events
from flexday.settlement.groups import MAX_GROUPS, cluster_customers
from flexday.settlement.trust import level_of

LEAST_REQUEST_KW = 0.05
"""No meter would show a smaller reduction."""
FAST_HOURS = 0.25


@dataclass(frozen=True)
class Candidates:
    """Arrays are [customer]."""

    rate: Floats
    last_called: Floats
    """Any measure of time; minus infinity for never."""
    pledged_kw: Floats
    bid_per_mwh: Floats
    """The pay that each would accept, if it is below every price of the scheme; else NaN."""


def askable_kw(usual_kw: Floats, min_kw: Floats, availability: Floats, rules: Events) -> Floats:
    """The most that all calls together may ask of each customer in each interval, in whole watts."""
    room_kw = np.floor(1000 * rules.max_share * (usual_kw - min_kw) * availability) / 1000
    return np.where(room_kw >= LEAST_REQUEST_KW, room_kw, 0.0)


def accepted_bids(candidates: Candidates, rules: Dispatch) -> Floats:
    """[customer] Under the `cost` rule, the bids of those who would be passed over; else NaN."""
    passed_over = (rules.rule == "cost") & (candidates.rate.round(9) < rules.trusted_rate)
    return np.where(passed_over, candidates.bid_per_mwh, np.nan)


def call_order(candidates: Candidates, rules: Dispatch, seed: int) -> Ints:
    """Bidders by price, the rule's first choice, and then the rest, each by falling rate.

    Equals take turns: the longest uncalled goes first, and then the lot decides.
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
    """[vehicle] Whole groups by rate and stay, the best rate first, until their offers reach the target.

    At one rate, those who leave soon serve a fast event, and those who stay long a slow one.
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
