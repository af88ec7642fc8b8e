"""The steps that stand in for the real ones in a plan that takes something as certain."""

from dataclasses import replace

import numpy as np
import polars as pl

from flexday.steps.backtest.variants import Variant
from flexday.steps.backtest.world import Outturn
from flexday.steps.catalogue import STEPS
from flexday.steps.market.local import SITE_SERIES, read_local
from flexday.steps.site import Result, Task
from flexday.steps.step import Step
from flexday.warehouse.grids import positions, to_rows


def stand_ins(variant: Variant, outturn: Outturn) -> dict[str, Step]:
    """By the name of the step that each replaces."""

    def load_forecast(task: Task) -> Result:
        with task.reading() as view:
            keys = task.rows(view, "roster").select("meter_id", forecast_model=pl.lit("outturn"))
        # A meter that was never read finds the row of zeros.
        load_kw = np.vstack([outturn.usual_kw, np.zeros(len(task.day))])
        meter = positions(keys["meter_id"], outturn.meters["meter_id"])
        return Result({"load_forecast": to_rows(keys, task.day, load_kw=load_kw[meter].round(6))})

    computes = {"errors": [], "forecast": [scenarios], "outturn": [load_forecast, scenarios]}[variant.knows]
    return {each.__name__: replace(STEPS[each.__name__], compute=each) for each in computes}


def scenarios(task: Task) -> Result:
    """The forecast is the only one."""
    with task.reading() as view:
        series = dict(zip(SITE_SERIES, read_local(task, view).forecast, strict=True))
    keys = pl.DataFrame({"scenario": [1], "probability": [1.0], "source": ["file"]})
    # With no imbalance price either error costs something, so exactly the forecast is bought.
    return Result({"scenarios": to_rows(keys, task.day, **series).with_columns(imbalance_per_mwh=None)})
