"""Price elasticities by class."""

import numpy as np
import polars as pl

from flexday.pipeline.asset import Check, Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.queries.load_history import read_history_for_plan
from flexday.queries.tariffs import read_price_ratios
from flexday.reshape import positions
from flexday.settings.pricing import Tariff
from flexday.solvers.pricing.elasticity import (
    CAUTIOUS_GUESS,
    LEAST_ELASTICITY,
    ElasticityEstimate,
    estimate_elasticities,
)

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
    """Estimate how the customers now in each class have answered their past tariffs."""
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
    spoilt_control = ~priced & (price_ratio != 1).any(axis=2)
    history = past.complete.without(~past.usable | past.called | spoilt_control)
    own, site = estimate_elasticities(
        history.load_kw, price_ratio, history.workdays.astype(np.int64), group_of, priced
    )
    rows = pl.DataFrame(
        [_row(each, site, context.settings.tariff) for each in own],
        schema_overrides={"elasticity": pl.Float64, "standard_error": pl.Float64},
    ).with_columns(class_ids, mlflow_run_id=pl.lit(_log(context, class_ids, own, site), pl.String))
    facts = {name: value for name, value in vars(site).items() if value is not None}
    return Result({"elasticities": rows}, {**facts, "verdict": site.verdict})


def _row(own: ElasticityEstimate, site: ElasticityEstimate, tariff: Tariff) -> dict[str, object]:
    """A class that says too little by itself borrows the estimate of all classes together."""
    borrows = own.verdict == "unclear" and site.verdict != "unclear"
    estimate = site if borrows else own
    if tariff.elasticity != "auto":
        planned = tariff.elasticity
    elif estimate.verdict == "unclear":
        planned = CAUTIOUS_GUESS
    else:
        planned = max(estimate.elasticity or 0, LEAST_ELASTICITY)
    return {
        **vars(estimate),
        "pooled": borrows,
        "verdict": estimate.verdict,
        "planned_elasticity": planned,
    }


def _log(
    context: DayContext, class_ids: pl.Series, own: list[ElasticityEstimate], site: ElasticityEstimate
) -> str | None:
    if site.elasticity is None:
        return None
    named = {"": site, **{f"class_{class_id}/": each for class_id, each in zip(class_ids, own, strict=True)}}
    return context.site.tracker.log_run(
        "elasticity",
        str(context.date),
        {"day": context.date, "history_days": context.settings.profiles.history_days},
        {prefix + name: value for prefix, each in named.items() for name, value in vars(each).items()},
        {"verdict": site.verdict},
    )
