"""The elasticity that the tariff assumes for each class, given the estimates and the settings."""

from collections.abc import Sequence

import polars as pl

from flexday.settings.pricing import Tariff
from flexday.solvers.pricing.elasticity import CAUTIOUS_GUESS, LEAST_ELASTICITY, ElasticityEstimate


def planned_elasticity(estimate: ElasticityEstimate, tariff: Tariff) -> float:
    """The configured elasticity if there is one, or else the estimate if its verdict is clear."""
    if tariff.elasticity != "auto":
        return tariff.elasticity
    if estimate.verdict == "unclear":
        return CAUTIOUS_GUESS
    return max(estimate.elasticity or 0, LEAST_ELASTICITY)


def elasticity_rows(
    by_class: Sequence[ElasticityEstimate], pooled: ElasticityEstimate, tariff: Tariff
) -> pl.DataFrame:
    """A row for each class. One whose own estimate is unclear takes that of all classes, if that is clear."""
    rows = []
    for own in by_class:
        is_pooled = own.verdict == "unclear" and pooled.verdict != "unclear"
        estimate = pooled if is_pooled else own
        rows.append(
            {
                **vars(estimate),
                "pooled": is_pooled,
                "verdict": estimate.verdict,
                "planned_elasticity": planned_elasticity(estimate, tariff),
            }
        )
    return pl.DataFrame(rows, schema_overrides={"elasticity": pl.Float64, "standard_error": pl.Float64})
