"""Measuring each class's elasticity from the days on which it was priced."""

import numpy as np
import polars as pl

from flexday.settings.pricing import Tariff
from flexday.solvers.pricing.elasticity import (
    CAUTIOUS_GUESS,
    LEAST_ELASTICITY,
    Estimate,
    estimate_elasticities,
)
from flexday.steps.pricing.charged import price_ratios
from flexday.steps.profiles.past import read_past_for_plan
from flexday.steps.site import Result, Task
from flexday.warehouse.grids import positions


def elasticities(task: Task) -> Result:
    """Estimate how the customers now in each class have answered their past tariffs."""
    with task.reading() as view:
        roster = task.rows(view, "roster")
        priced = ((roster["programme"] == "price") & roster["class_id"].is_not_null()).to_numpy()
        class_ids = roster["class_id"].filter(priced).unique().sort()
        if class_ids.is_empty():
            return Result()
        past = read_past_for_plan(task, view, roster["meter_id"])
        flat_per_mwh = task.settings.tariff.flat_per_mwh
        price_ratio = price_ratios(view, task.calendar, past.days, past.meter_ids, flat_per_mwh)

    group_of = positions(roster["class_id"], class_ids)
    spoilt_control = ~priced & (price_ratio != 1).any(axis=2)
    history = past.complete.without(~past.usable | past.called | spoilt_control)
    own, site = estimate_elasticities(
        history.load_kw, price_ratio, history.workdays.astype(np.int64), group_of, priced
    )
    rows = pl.DataFrame(
        [_row(each, site, task.settings.tariff) for each in own],
        schema_overrides={"elasticity": pl.Float64, "standard_error": pl.Float64},
    ).with_columns(class_ids, mlflow_run_id=pl.lit(_log(task, class_ids, own, site), pl.String))
    facts = {name: value for name, value in vars(site).items() if value is not None}
    return Result({"elasticities": rows}, {**facts, "verdict": site.verdict})


def _row(own: Estimate, site: Estimate, tariff: Tariff) -> dict[str, object]:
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


def _log(task: Task, class_ids: pl.Series, own: list[Estimate], site: Estimate) -> str | None:
    if site.elasticity is None:
        return None
    named = {"": site, **{f"class_{class_id}/": each for class_id, each in zip(class_ids, own, strict=True)}}
    return task.site.tracker.log_run(
        "elasticity",
        str(task.date),
        {"day": task.date, "history_days": task.settings.profiles.history_days},
        {prefix + name: value for prefix, each in named.items() for name, value in vars(each).items()},
        {"verdict": site.verdict},
    )
