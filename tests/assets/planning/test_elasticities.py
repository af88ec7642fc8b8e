import numpy as np
import polars as pl
import pytest

from flexday.calendar import DAY, days_between
from flexday.pipeline.context import SiteResources
from flexday.pipeline.materialize import write
from flexday.queries.tariffs import read_price_ratios, read_price_response_kw
from tests.assets.planning.replanning import TOMORROW, replan, tomorrows_rows
from tests.sites import FIRST, LAST, context_of


def test_measured_elasticity_is_tracked_and_used_by_tariff_and_history(copy):
    site = SiteResources(copy)
    measured = tomorrows_rows(site, "elasticities")
    metrics = site.tracker.client.get_run(measured["mlflow_run_id"][0]).data.metrics
    assert metrics[f"class_{measured['class_id'][0]}/standard_error"] == measured["standard_error"][0]

    context, first = context_of(site, "plan", TOMORROW), pl.col("class_id") == measured["class_id"][0]
    planted = measured.with_columns(
        elasticity=0.3,
        verdict=pl.lit("responds"),
        planned_elasticity=pl.when(first).then(1e-9).otherwise(0.3),
    )
    with site.warehouse.transaction() as transaction:
        write(transaction, context, {"elasticities": planted})
    replan(site, tariff={"elasticity": "auto"})
    moved = tomorrows_rows(site, "planned_load").join(tomorrows_rows(site, "roster"), on="meter_id")
    assert moved.filter(first)["shift_kw"].abs().max() < 1e-6 < 0.1 < moved["shift_kw"].abs().max()

    days, priced = (
        days_between(FIRST, LAST - DAY),
        tomorrows_rows(site, "roster").filter(programme="price")["meter_id"],
    )
    with context.reading() as view:
        price = read_price_ratios(view, site.calendar, days, priced, 180)
        response_kw = -0.3 * (price - price.mean(axis=2, keepdims=True))
        found_kw = read_price_response_kw(view, site.calendar, days, priced, 1 + response_kw, 180)
    assert np.abs(response_kw).max() > 0.2 and found_kw == pytest.approx(response_kw, abs=1e-3)
