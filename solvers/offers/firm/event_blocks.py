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
    """The category that stands for each of the customers' names, and the rows of `unknown_categories`."""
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
    record: pl.DataFrame,
    worth_per_mwh: dict[str, Floats],
) -> Iterator[OfferBlock]:
    """A curtail block for each group, and a shift block for each that has load to move."""
    groups = (
        customers.with_row_index("place")
        .group_by("block", "feeder", "zone", "level")
        .agg("place", "meter_id")
        .sort("block")
    )
    models = list(dict.fromkeys(categories.values()))
    group_of = positions(customers["block"], groups["block"])
    category_of = np.array([models.index(categories[name]) for name in customers["category"]])
    pay = pay_by_level(day, settings.pay)

    firm = np.array([_firm_share(settings, model, pay) for model in models])
    requested, delivered, noise = record.select("requested_kwh", "delivered_kwh", "noise_kwh").to_numpy().T
    tempered = delivered_share(
        positions(record["block"], groups["block"]), requested, delivered, noise, groups.height
    )
    share = firm[category_of, customers["level"].to_numpy() - 1] * tempered[group_of, None]
    members = GroupMembers(
        group_of, category_of, *_room_kw(settings, envelopes, share, available), max_kw=envelopes.max_kw
    )
    worth = np.array([worth_per_mwh[feeder] for feeder in groups["feeder"]])
    shift_kw, recovery_kw = shifts(members, models, worth, 60 // day.interval_minutes)

    for name, feeder, zone, level, inside, meter_ids in groups.iter_rows():
        present = [models[each] for each in np.unique(category_of[inside])]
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
            room_kw=members.less_kw[inside],
            firm_kw=members.less_kw[inside].sum(axis=0),
            recovery_kw=np.zeros(len(day)),
            cost_per_mwh=pay[level - 1] + settings.tariff.flat_per_mwh,
        )
        yield curtail
        if shift_kw[inside].any():
            yield replace(
                curtail,
                block=f"{name}/shift",
                kind="shift",
                room_kw=shift_kw[inside],
                recovery_kw=recovery_kw[inside].sum(axis=0),
                cost_per_mwh=pay[level - 1],
            )


def _firm_share(settings: Settings, category: Category, pay: Floats) -> Floats:
    # The same draws on every day, so that sizes move with the customers and not with chance.
    moods = sample_willingness(category, settings.tariff.flat_per_mwh, np.random.default_rng(0))
    return firm_willingness(moods, pay, settings.offers.confidence, settings.offers.quantile)


def _room_kw(
    settings: Settings, envelopes: Envelopes, share: Floats, available: Floats
) -> tuple[Floats, Floats]:
    """[member, interval] Down and up. Load comes back whether or not its owner takes calls then."""
    less_kw = np.minimum(
        share * available * (envelopes.usual_kw - envelopes.min_kw),
        askable_kw(envelopes.usual_kw, envelopes.min_kw, available, settings.events),
    )
    return less_kw * (less_kw >= LEAST_REQUEST_KW), share * (envelopes.max_kw - envelopes.usual_kw)
