"""Price elasticities by class."""

import numpy as np
import polars as pl

from flexday.pipeline.asset import Check, Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.queries.load_history import read_history_for_plan
from flexday.queries.tariffs import read_price_ratios
from flexday.reshape import positions
from flexday.solvers.pricing.elasticity import (
    LEAST_ELASTICITY,
    ElasticityEstimate,
    estimate_elasticities,
)
from flexday.solvers.pricing.planned_elasticity import elasticity_rows

RESPONSE_AS_PLANNED = Check(
    "response_as_planned",
    "No class that was measured not to respond is planned with an elasticity clearly above its estimate.",
    f"""SELECT format('Prices assume an elasticity of {{}}, but {{}} of {{}} classes show no response '
                      || '(highest estimate {{:.2f}}). Do not count on the profit or the feeder relief; '
                      || 'set tariff.elasticity = "auto" to plan with what is measured.',
                      max(planned_elasticity), count(*), any_value(classes), greatest(max(elasticity), 0))
        FROM (SELECT *, count(*) OVER () AS classes FROM elasticities WHERE day = $day)
        WHERE verdict = 'no_response' AND $customer_model <> 'rational'
            AND planned_elasticity > greatest(elasticity + 3 * standard_error, {LEAST_ELASTICITY})
        HAVING count(*) > 0""",
    blocking=False,
)


@daily_asset(
    "plan",
    reads=["roster", "weather"],
    reads_earlier=["profiles", "calls", "recoveries", "capacity_limits", "tariffs"],
    writes=["elasticities"],
    checks=[RESPONSE_AS_PLANNED],
)
def elasticities(context: DayContext) -> Result:
    """Estimate each class's price elasticity from its present customers' response to their past tariffs."""
    with context.reading() as view:
        roster = view.rows("roster")
        priced = ((roster["programme"] == "price") & roster["class_id"].is_not_null()).to_numpy()
        class_ids = roster["class_id"].filter(priced).unique().sort()
        if class_ids.is_empty():
            return Result()
        past = read_history_for_plan(view, roster["meter_id"])
        flat_per_mwh = context.settings.tariff.flat_per_mwh
        price_ratio = read_price_ratios(view, context.calendar, past.days, past.meter_ids, flat_per_mwh)

    group_of = positions(roster["class_id"], class_ids)
    # A customer who has left the `price` programme is no control on the days when they had its prices.
    once_priced = ~priced & (price_ratio != 1).any(axis=2)
    history = past.complete.without(~past.usable | past.called | once_priced)
    by_class, pooled = estimate_elasticities(
        history.load_kw, price_ratio, history.workdays.astype(np.int64), group_of, priced
    )
    run_id = pl.lit(_log_estimates(context, class_ids, by_class, pooled), pl.String)
    rows = elasticity_rows(by_class, pooled, context.settings.tariff).with_columns(
        class_ids, mlflow_run_id=run_id
    )
    facts = {name: value for name, value in vars(pooled).items() if value is not None}
    return Result({"elasticities": rows}, {**facts, "verdict": pooled.verdict})


def _log_estimates(
    context: DayContext, class_ids: pl.Series, by_class: list[ElasticityEstimate], pooled: ElasticityEstimate
) -> str | None:
    """Log the estimates as one MLflow run and return its id, or None if nothing could be estimated."""
    if pooled.elasticity is None:
        return None
    named = {
        "": pooled,
        **{f"class_{class_id}/": each for class_id, each in zip(class_ids, by_class, strict=True)},
    }
    return context.site.tracker.log_run(
        "elasticity",
        str(context.date),
        {"day": context.date, "history_days": context.settings.profiles.history_days},
        {prefix + name: value for prefix, each in named.items() for name, value in vars(each).items()},
        {"verdict": pooled.verdict},
    )
