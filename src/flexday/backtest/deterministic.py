"""The assets that replace the real ones in a variant that ignores uncertainty."""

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


def deterministic_assets(variant: Variant, actual: ActualDay) -> dict[str, DailyAsset]:
    """The variant's replacement assets, by name."""

    def load_forecast(context: DayContext) -> Result:
        with context.reading() as view:
            keys = view.rows("roster").select("meter_id", forecast_model=pl.lit("outturn"))
        # A meter that was never read finds the row of zeros.
        load_kw = np.vstack([actual.usual_kw, np.zeros(len(context.day))])
        meter = positions(keys["meter_id"], actual.meters["meter_id"])
        return Result({"load_forecast": to_rows(keys, context.day, load_kw=load_kw[meter].round(6))})

    replaced = {"distribution": [], "forecast": [scenarios], "actuals": [load_forecast, scenarios]}
    return {
        compute.__name__: replace(GRAPH.daily[compute.__name__], compute=compute)
        for compute in replaced[variant.information]
    }


def scenarios(context: DayContext) -> Result:
    """A single scenario, which is the forecast."""
    with context.reading() as view:
        series = dict(zip(SITE_SERIES, read_site_forecast(view).forecast, strict=True))
    keys = pl.DataFrame({"scenario": [1], "probability": [1.0], "source": ["file"]})
    # Without an imbalance price, an error either way costs money, so exactly the forecast is bought.
    return Result({"scenarios": to_rows(keys, context.day, **series).with_columns(imbalance_per_mwh=None)})
