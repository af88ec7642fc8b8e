"""How each kind of margin would have fared on the days that are settled."""

import numpy as np
import polars as pl

from flexday.solvers.network.limits import TOLERANCE_KVA
from flexday.steps.outlook import read_outlook
from flexday.steps.pricing.network import Network, by_feeder, errors_at_nodes
from flexday.steps.publication import published
from flexday.steps.site import Site, Task


def margin_record(site: Site, days: int) -> pl.DataFrame:
    """By feeder, limit and margins: the risk promised, and how often the real error exceeded the margin.

    That is how often a limit would have broken had the plan run right up to it. Where a feeder has days
    with both kinds of margin, only those count, so that the two are compared on the same days.
    """
    with site.warehouse.as_of() as view:
        errors = view.frame(
            "FROM node_errors WHERE day > (SELECT max(day) FROM node_errors) - $days", days=days
        )
        plans = {day: published(view, day) for day in errors["day"].unique().sort()}

    found = []
    for day, plan in plans.items():
        task, errors_on = (
            Task(site, site.calendar.day(day), plan.moment, plan.settings),
            by_feeder(errors.filter(day=day)),
        )
        with task.reading() as view:
            networks = read_outlook(task, view).networks
        found += [
            rows
            for each in networks
            if each.name in errors_on
            for rows in _day_rows(task, each, errors_on[each.name])
        ]
    if not found:
        return pl.DataFrame()
    return (
        pl.concat(found)
        .filter(pl.col("has_history") == pl.col("has_history").max().over("feeder"))
        .group_by("feeder", "kind", "margins")
        .agg(
            days=pl.col("day").n_unique(),
            promised=pl.col("promised").mean().round(4),
            observed=pl.col("observed").mean().round(4),
            mean_margin_kva=pl.col("margin_kva").mean().round(1),
        )
        .sort("feeder", "kind", "margins")
    )


def _day_rows(task: Task, network: Network, errors: pl.DataFrame) -> list[pl.DataFrame]:
    if network.feeder is None:
        return []
    limits, real = network.limits, errors_at_nodes(task, errors, pl.Series(network.feeder.nodes))
    error_kva = limits.loading_kva(real.error_kw[0], real.error_kvar[0])
    rows = pl.DataFrame({"kind": limits.kinds, "promised": limits.risk}).with_columns(
        feeder=pl.lit(network.name), day=task.date, has_history=network.past is not None
    )
    margins = {"gaussian": network.gaussian, "history": network.past}
    margins_kva = {name: model.margin_kva(limits) for name, model in margins.items() if model is not None}
    # A line that feeds nobody never errs, and would flatter every margin.
    loaded = (np.abs(error_kva) > TOLERANCE_KVA).any(axis=1)
    return [
        rows.with_columns(
            margins=pl.lit(name),
            observed=(error_kva > kva + TOLERANCE_KVA).mean(axis=1),
            margin_kva=kva.mean(axis=1),
        ).filter(loaded)
        for name, kva in margins_kva.items()
    ]
