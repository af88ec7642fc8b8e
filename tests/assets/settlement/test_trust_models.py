import numpy as np
import polars as pl
import pytest

from flexday.assets.planning.trust_rates import trust_rates
from flexday.calendar import DAY, days_between
from flexday.pipeline.context import SiteResources
from flexday.pipeline.materialize import write
from tests.sites import FIRST, LAST, context_of, live, run_assets


@pytest.mark.slow
def test_promoted_model_is_registered_and_rates_newcomers_once_known(copy):
    """On five early days, made-up shops always deliver and made-up homes never do."""
    site = SiteResources(copy)
    rated = live(site, f"FROM trust_rates WHERE day = '{LAST}'").join(
        live(site, "FROM roster"), on=["day", "meter_id"]
    )
    rows = rated.sample(120, with_replacement=True, seed=0).drop("day")
    rows = rows.with_columns(meter_id=pl.int_range(120).cast(str), category=np.tile(["retail", "home"], 60))
    response = pl.when(category="retail").then(5.0).otherwise(1.0)
    results = rows.with_columns(
        event_id=pl.lit("e"), occasion="rated_for", response=response, result=response
    )
    with site.warehouse.transaction() as transaction:
        transaction.connection.execute("DELETE FROM history.trust_results; DELETE FROM history.trust_models")
        for day in days_between(FIRST, FIRST + 4 * DAY):
            write(
                transaction,
                context_of(site, "plan", day),
                {"roster": rows, "trust_rates": rows, "trust_results": results},
            )
    run_assets(site, LAST - DAY, "trust_models")

    trained = live(site, "FROM trust_models ORDER BY model, estimator")
    assert trained["estimator"].to_list() == ["boosting", "forest", "tree", "neural_network"]
    assert trained.filter("promoted")["model", "accuracy"].rows() == [("newcomer_rate", 1), ("response", 1)]
    version = site.tracker.client.get_model_version_by_alias("newcomer_rate", "champion")
    files = site.tracker.home / "artifacts" / "newcomer_rate" / version.run_id / "artifacts"
    assert {path.name for path in files.iterdir()} == {"rules.txt", "importance.csv", "subgroups.csv"}
    assert all(
        "category " in path.read_text().splitlines()[path.suffix == ".csv"] for path in files.iterdir()
    )

    before, after = (
        trust_rates(context_of(site, "plan", day)).tables["trust_rates"] for day in (LAST, LAST + DAY)
    )
    assert before["basis", "history"].unique().rows() == [("lowest", 1)]
    assert set(after["basis"]) == {f"trained-{LAST - DAY}"}
    shops = after.filter(category="retail")
    assert shops["history"].min() == 5 and shops["expected_share"].min() > 0.8
