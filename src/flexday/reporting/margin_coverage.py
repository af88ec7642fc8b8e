"""Empirical coverage of the chance-constraint margins on settled days."""

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.pipeline.context import DayContext, SiteResources
from flexday.queries.planning import read_planning_inputs
from flexday.queries.publications import read_publication
from flexday.queries.report.history import read_recent_node_errors
from flexday.reshape import by_feeder
from flexday.solvers.network.feeder_day import FeederDay
from flexday.solvers.network.limits import TOLERANCE_KVA
from flexday.solvers.network.past_errors import errors_at_nodes


def margin_coverage(site: SiteResources, days: int) -> pl.DataFrame:
    """The promised risk and how often the error exceeded the margin, by feeder, limit and kind of margin.

    That is how often a limit would have broken had the plan run right up to it. Where a feeder has days
    with both kinds of margin, only those count, so that the two are compared on the same days.
    """
    with site.warehouse.as_of() as view:
        errors = read_recent_node_errors(view, days)
        plans = {day: read_publication(view, day) for day in errors["day"].unique().sort()}

    rows = []
    for day, plan in plans.items():
        context = site.context(day, plan.moment, plan.settings)
        errors_on = by_feeder(errors.filter(day=day))
        with context.reading() as view:
            inputs = read_planning_inputs(view)
        for network in inputs.feeder_days:
            if network.name in errors_on:
                rows += _day_rows(context, network, inputs.envelopes.usual_kw, errors_on[network.name])
    if not rows:
        return pl.DataFrame()
    return (
        pl.concat(rows)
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


def _day_rows(
    context: DayContext, network: FeederDay, usual_kw: Floats, errors: pl.DataFrame
) -> list[pl.DataFrame]:
    if network.feeder is None:
        return []
    limits, observed = network.limits, errors_at_nodes(context.day, errors, pl.Series(network.feeder.nodes))
    error_kva = limits.loading_kva(observed.error_kw[0], observed.error_kvar[0])
    # Only the side of a line's polygon that the load faces can bind. A line with no load has no error.
    excess_kva = network.excess_kva(usual_kw) - network.margin_kva
    can_bind = (excess_kva == limits.worst(excess_kva)[limits.limit_of]) & error_kva.any(
        axis=1, keepdims=True
    )
    row = np.nonzero(can_bind)[0]
    cells = pl.DataFrame({"kind": limits.kinds, "promised": limits.risk})[row].with_columns(
        feeder=pl.lit(network.name), day=context.date, has_history=network.past_errors is not None
    )
    models = {"gaussian": network.gaussian_errors, "history": network.past_errors}
    margins_kva = {
        name: model.margin_kva(limits)[can_bind] for name, model in models.items() if model is not None
    }
    return [
        cells.with_columns(
            margins=pl.lit(name), observed=error_kva[can_bind] > kva + TOLERANCE_KVA, margin_kva=kva
        )
        .group_by("feeder", "kind", "margins", "day", "has_history")
        .mean()
        for name, kva in margins_kva.items()
    ]
