"""The blocks of `event` customers, sized by their firm flexibility."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.calendar import DAY
from flexday.profiles.envelopes import Envelopes
from flexday.settings.categories import Category, find_category
from flexday.settlement.pay import pay_per_mwh
from flexday.solvers.offers.firm.groups import Members, call_rules, delivered_share, shifts
from flexday.solvers.offers.firm.willingness import draw_moods, firm_willingness
from flexday.steps.offers.blocks import Block
from flexday.steps.site import Task
from flexday.warehouse.grids import positions
from flexday.warehouse.store import View

LEVELS = np.arange(1, 6)


@dataclass(frozen=True)
class Categories:
    """The categories of the day's `event` customers."""

    names: pl.Series
    """As the customers file has them."""
    models: list[Category]
    firm_share: Floats
    """[category, level, interval] The firm willingness at that level's pay."""
    unknown: pl.DataFrame
    """Rows of `unknown_categories`."""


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


def model_categories(task: Task, of_customers: pl.Series) -> Categories:
    rules, counts = task.settings.offers, of_customers.value_counts(name="customers").sort("category")
    models, messages = [], []
    for name in counts["category"]:
        try:
            model, message = find_category(name or rules.default_category, rules.known_categories), None
        except ValueError as error:
            model, message = find_category(rules.default_category, rules.known_categories), str(error)
        models.append(model)
        messages.append(message)
    shares = {model: _firm_share(task, model) for model in set(models)}
    unknown = counts.with_columns(message=pl.Series(messages, dtype=pl.String)).drop_nulls()
    return Categories(counts["category"], models, np.array([shares[model] for model in models]), unknown)


def _firm_share(task: Task, category: Category) -> Floats:
    # The same draws on every day, so that sizes move with the customers and not with chance.
    moods = draw_moods(category, task.settings.tariff.flat_per_mwh, np.random.default_rng(0))
    rules = task.settings.offers
    firm = firm_willingness(moods, _pay(task), rules.confidence, rules.quantile)
    return np.minimum(firm, task.settings.events.max_share)


def _pay(task: Task) -> Floats:
    """[level, interval]"""
    return pay_per_mwh(LEVELS, task.day.clock_hours, task.day.interval_hours, task.settings.pay)


def firm_blocks(
    task: Task,
    customers: pl.DataFrame,
    envelopes: Envelopes,
    available: Floats,
    categories: Categories,
    record: pl.DataFrame,
    worth_per_mwh: Floats,
) -> Iterator[Block]:
    """A curtail block for each group on one feeder, and a shift block for each that has load to move."""
    groups = customers.select("block", "feeder", "zone", "level").unique().sort("block")
    group_of, category_of = (
        positions(customers["block"], groups["block"]),
        positions(customers["category"], categories.names),
    )
    record = record.join(groups, on="block", how="semi", maintain_order="left")
    energies = record.select("requested_kwh", "delivered_kwh", "noise_kwh").to_numpy().T
    tempered = delivered_share(positions(record["block"], groups["block"]), *energies, groups=groups.height)
    share = (
        categories.firm_share[category_of, customers["level"].to_numpy() - 1]
        * available
        * tempered[group_of, None]
    )
    members = Members(group_of, category_of, share, envelopes.usual_kw, envelopes.min_kw, envelopes.max_kw)
    per_hour, pay, curtail_kw = 60 // task.day.interval_minutes, _pay(task), members.curtail_kw
    shift_kw, recovery_kw = shifts(members, categories.models, worth_per_mwh, per_hour)

    for index, group in enumerate(groups.iter_rows(named=True)):
        inside = group_of == index
        models = [categories.models[each] for each in np.unique(category_of[inside])]
        curtail = Block(
            **group,
            kind="curtail",
            programme="event",
            pool=group["block"],
            **call_rules(models, task.settings.events, task.day.interval_hours),
            meter_ids=customers["meter_id"].filter(inside).to_list(),
            room_kw=curtail_kw[inside],
            firm_kw=curtail_kw[inside].sum(axis=0),
            recovery_kw=np.zeros(len(task.day)),
            cost_per_mwh=pay[group["level"] - 1] + task.settings.tariff.flat_per_mwh,
        )
        yield curtail
        if shift_kw[inside].any():
            yield replace(
                curtail,
                block=f"{curtail.block}/shift",
                kind="shift",
                room_kw=shift_kw[inside],
                recovery_kw=recovery_kw[inside].sum(axis=0),
                cost_per_mwh=pay[curtail.level - 1],
            )
