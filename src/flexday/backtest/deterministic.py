"""The steps that stand in for the real ones in a plan that takes something as certain."""

from dataclasses import replace

import numpy as np
import polars as pl

from flexday.assets.catalogue import GRAPH
from flexday.backtest.actuals import ActualDay
from flexday.backtest.variants import Variant
from flexday.pipeline.asset import DailyAsset, Result
from flexday.pipeline.context import DayContext
from flexday.queries.site_forecast import read_site_forecast
from flexday.reshape import positions, to_rows
from flexday.solvers.market.draws import SITE_SERIES


def stand_ins(variant: Variant, outturn: ActualDay) -> dict[str, DailyAsset]:
    """By the name of the step that each replaces."""

    def load_forecast(context: DayContext) -> Result:
        with context.reading() as view:
            keys = view.rows("roster").select("meter_id", forecast_model=pl.lit("outturn"))
        # A meter that was never read finds the row of zeros.
        load_kw = np.vstack([outturn.usual_kw, np.zeros(len(context.day))])
        meter = positions(keys["meter_id"], outturn.meters["meter_id"])
        return Result({"load_forecast": to_rows(keys, context.day, load_kw=load_kw[meter].round(6))})

    computes = {"errors": [], "forecast": [scenarios], "outturn": [load_forecast, scenarios]}[variant.knows]
    return {each.__name__: replace(GRAPH.daily[each.__name__], compute=each) for each in computes}


def scenarios(context: DayContext) -> Result:
    """The forecast is the only one."""
    with context.reading() as view:
        series = dict(zip(SITE_SERIES, read_site_forecast(view).forecast, strict=True))
    keys = pl.DataFrame({"scenario": [1], "probability": [1.0], "source": ["file"]})
    # With no imbalance price either error costs something, so exactly the forecast is bought.
    return Result({"scenarios": to_rows(keys, context.day, **series).with_columns(imbalance_per_mwh=None)})
