"""The blocks of `event` customers, sized by their firm flexibility."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.calendar import Day
from flexday.profiles.envelopes import Envelopes
from flexday.reshape import positions
from flexday.settings import Settings
from flexday.settings.categories import Category, find_category
from flexday.settings.offers import Offers
from flexday.settlement.pay import pay_by_level
from flexday.settlement.selection import LEAST_REQUEST_KW, askable_kw
from flexday.solvers.offers.blocks import OfferBlock
from flexday.solvers.offers.firm.groups import GroupMembers, call_rules, delivered_share, shifts
from flexday.solvers.offers.firm.willingness import firm_willingness, sample_willingness


def model_categories(rules: Offers, of_customers: pl.Series) -> tuple[dict[str, Category], pl.DataFrame]:
    """The model category for each name in `of_customers`, and the rows of `unknown_categories`."""
    models, unknown, known = {}, [], rules.known_categories
    for name, count in of_customers.value_counts().sort("category").iter_rows():
        try:
            models[name] = find_category(name or rules.default_category, known)
        except ValueError as error:
            models[name] = find_category(rules.default_category, known)
            unknown.append({"category": name, "customers": count, "message": str(error)})
    return models, pl.DataFrame(unknown)


def firm_blocks(
    day: Day,
    settings: Settings,
    customers: pl.DataFrame,
    envelopes: Envelopes,
    available: Floats,
    categories: dict[str, Category],
    past_deliveries: pl.DataFrame,
    value_per_mwh: dict[str, Floats],
) -> Iterator[OfferBlock]:
    """A curtail block for each group of customers, and a shift block for each group that can shift load.

    `past_deliveries` has what each group was asked for and delivered on past days. `value_per_mwh` has the
    [interval] value of a reduction on each feeder.
    """
    groups = (
        customers.with_row_index("index")
        .group_by("block", "feeder", "zone", "level")
        .agg("index", "meter_id")
        .sort("block")
    )
    models = list(dict.fromkeys(categories.values()))
    group_of = positions(customers["block"], groups["block"])
    category_of = np.array([models.index(categories[name]) for name in customers["category"]])
    pay = pay_by_level(day, settings.pay)

    firm = np.array([_firm_share(settings, model, pay) for model in models])
    requested, delivered, noise = (
        past_deliveries.select("requested_kwh", "delivered_kwh", "noise_kwh").to_numpy().T
    )
    delivered_shares = delivered_share(
        positions(past_deliveries["block"], groups["block"]), requested, delivered, noise, groups.height
    )
    share = firm[category_of, customers["level"].to_numpy() - 1] * delivered_shares[group_of, None]
    members = GroupMembers(
        group_of,
        category_of,
        *_firm_flexibility_kw(settings, envelopes, share, available),
        max_kw=envelopes.max_kw,
    )
    group_value = np.array([value_per_mwh[feeder] for feeder in groups["feeder"]])
    shift_kw, recovery_kw = shifts(members, models, group_value, 60 // day.interval_minutes)

    for name, feeder, zone, level, in_group, meter_ids in groups.iter_rows():
        present = [models[each] for each in np.unique(category_of[in_group])]
        curtail = OfferBlock(
            block=name,
            kind="curtail",
            programme="event",
            feeder=feeder,
            zone=zone,
            level=level,
            pool=name,
            **call_rules(present, settings.events, day.interval_hours),
            meter_ids=meter_ids,
            room_kw=members.less_kw[in_group],
            firm_kw=members.less_kw[in_group].sum(axis=0),
            recovery_kw=np.zeros(len(day)),
            cost_per_mwh=pay[level - 1] + settings.tariff.flat_per_mwh,
        )
        yield curtail
        if shift_kw[in_group].any():
            yield replace(
                curtail,
                block=f"{name}/shift",
                kind="shift",
                room_kw=shift_kw[in_group],
                recovery_kw=recovery_kw[in_group].sum(axis=0),
                cost_per_mwh=pay[level - 1],
            )


def _firm_share(settings: Settings, category: Category, pay: Floats) -> Floats:
    """[level, interval] The category's firm willingness at the pay of each level."""
    # A fixed seed, so that block sizes change from day to day only because the customers do.
    samples = sample_willingness(category, settings.tariff.flat_per_mwh, np.random.default_rng(0))
    return firm_willingness(samples, pay, settings.offers.confidence, settings.offers.quantile)


def _firm_flexibility_kw(
    settings: Settings, envelopes: Envelopes, share: Floats, available: Floats
) -> tuple[Floats, Floats]:
    """[member, interval] The firm reduction and the firm increase of load.

    Availability limits only the reduction, since rebound may fall outside a customer's hours for calls.
    """
    less_kw = np.minimum(
        share * available * (envelopes.usual_kw - envelopes.min_kw),
        askable_kw(envelopes.usual_kw, envelopes.min_kw, available, settings.events),
    )
    return less_kw * (less_kw >= LEAST_REQUEST_KW), share * (envelopes.max_kw - envelopes.usual_kw)
