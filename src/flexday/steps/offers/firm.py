"""The blocks of `event` customers, sized by their firm flexibility."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.calendar import DAY
from flexday.profiles.envelopes import Envelopes
from flexday.settings.categories import Category, find_category
from flexday.settings.offers import Offers
from flexday.settlement.pay import pay_by_level
from flexday.settlement.selection import LEAST_REQUEST_KW, askable_kw
from flexday.solvers.offers.firm.groups import Members, call_rules, delivered_share, shifts
from flexday.solvers.offers.firm.willingness import draw_moods, firm_willingness
from flexday.steps.offers.blocks import Block
from flexday.steps.site import Task
from flexday.warehouse.grids import positions
from flexday.warehouse.store import View


def read_record(task: Task, view: View) -> pl.DataFrame:
    """What the members of each of today's groups delivered together, on each recent day with a call."""
    return view.frame(
        """SELECT block, sum(requested_kwh) AS requested_kwh,
                  sum(delivered_kwh) AS delivered_kwh,
                  sqrt(sum(coalesce(noise_kwh, requested_kwh) ** 2)) AS noise_kwh
           FROM deliveries JOIN (SELECT meter_id, block FROM trust_rates WHERE day = $day) USING (meter_id)
           WHERE day >= $first AND day < $day AND delivered_kwh IS NOT NULL
           GROUP BY block, day ORDER BY block, day""",
        day=task.date,
        first=task.date - task.settings.profiles.history_days * DAY,
    ).with_columns(pl.col(pl.Float64).round(6))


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
    task: Task,
    customers: pl.DataFrame,
    envelopes: Envelopes,
    available: Floats,
    categories: dict[str, Category],
    record: pl.DataFrame,
    worth_per_mwh: dict[str, Floats],
) -> Iterator[Block]:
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
    pay = pay_by_level(task.day, task.settings.pay)

    firm = np.array([_firm_share(task, model, pay) for model in models])
    requested, delivered, noise = record.select("requested_kwh", "delivered_kwh", "noise_kwh").to_numpy().T
    tempered = delivered_share(
        positions(record["block"], groups["block"]), requested, delivered, noise, groups.height
    )
    share = firm[category_of, customers["level"].to_numpy() - 1] * tempered[group_of, None]
    members = Members(
        group_of, category_of, *_room_kw(task, envelopes, share, available), max_kw=envelopes.max_kw
    )
    worth = np.array([worth_per_mwh[feeder] for feeder in groups["feeder"]])
    shift_kw, recovery_kw = shifts(members, models, worth, 60 // task.day.interval_minutes)

    for name, feeder, zone, level, inside, meter_ids in groups.iter_rows():
        present = [models[each] for each in np.unique(category_of[inside])]
        curtail = Block(
            block=name,
            kind="curtail",
            programme="event",
            feeder=feeder,
            zone=zone,
            level=level,
            pool=name,
            **call_rules(present, task.settings.events, task.day.interval_hours),
            meter_ids=meter_ids,
            room_kw=members.less_kw[inside],
            firm_kw=members.less_kw[inside].sum(axis=0),
            recovery_kw=np.zeros(len(task.day)),
            cost_per_mwh=pay[level - 1] + task.settings.tariff.flat_per_mwh,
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


def _firm_share(task: Task, category: Category, pay: Floats) -> Floats:
    # The same draws on every day, so that sizes move with the customers and not with chance.
    moods = draw_moods(category, task.settings.tariff.flat_per_mwh, np.random.default_rng(0))
    return firm_willingness(moods, pay, task.settings.offers.confidence, task.settings.offers.quantile)


def _room_kw(task: Task, envelopes: Envelopes, share: Floats, available: Floats) -> tuple[Floats, Floats]:
    """[member, interval] Down and up. Load comes back whether or not its owner takes calls then."""
    less_kw = np.minimum(
        share * available * (envelopes.usual_kw - envelopes.min_kw),
        askable_kw(envelopes.usual_kw, envelopes.min_kw, available, task.settings.events),
    )
    return less_kw * (less_kw >= LEAST_REQUEST_KW), share * (envelopes.max_kw - envelopes.usual_kw)
