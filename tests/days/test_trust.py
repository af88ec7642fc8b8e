"""The classifiers, and the pay levels that a plan promises."""

import numpy as np
import polars as pl
import pytest

from flexday.assets.planning.trust_rates import trust_rates
from flexday.calendar import DAY, days_between
from flexday.pipeline.context import SiteResources
from flexday.pipeline.materialize import write
from flexday.queries.availability import read_availability
from flexday.settings.events import Pay
from tests.sites import FIRST, LAST, live, run_steps, task_of


def test_under_clustering_whoever_gave_more_never_has_a_lower_level(finished):
    site = SiteResources(finished)
    context = task_of(
        site, "plan", LAST + DAY, site.settings.model_copy(update={"pay": Pay(scheme="clustering")})
    )
    gave = live(
        site,
        f"""SELECT meter_id, avg(kw) AS kw FROM (SELECT DISTINCT meter_id, interval_start,
            baseline_kw - actual_kw AS kw FROM baselines WHERE day < '{LAST}') GROUP BY ALL""",
    )
    levels = trust_rates(context).tables["trust_rates"].join(gave, on="meter_id").sort("kw")["level"]
    assert levels.is_sorted() and (levels[0], levels[-1]) == (1, 5)


def test_a_quarter_of_those_called_daily_rest_and_nobody_else(copy):
    site, meter_ids = SiteResources(copy), pl.Series("meter_id", map(str, range(400)))
    with site.warehouse.transaction() as transaction:
        transaction.connection.execute(
            f"""INSERT INTO history.calls BY NAME
                SELECT DATE '{LAST}' - back::INT AS day, 'e' AS event_id, 1 AS round, meter::TEXT AS meter_id,
                       day AS interval_start, 1 AS requested_kw, day - 1 AS known_at, 0 AS revision
                FROM range(2, 9) AS days(back), range(400) AS meters(meter) WHERE meter < 300 OR back > 2"""
        )
    context = task_of(site, "plan", LAST)
    with context.reading() as view:
        resting = ~read_availability(view, meter_ids).any(axis=1)
    assert resting[:300].mean() == pytest.approx(0.25, abs=0.06) and not resting[300:].any()


@pytest.mark.slow
def test_a_model_that_beats_the_rule_is_registered_and_rates_newcomers_once_a_plan_may_know_it(copy):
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
                task_of(site, "plan", day),
                {"roster": rows, "trust_rates": rows, "trust_results": results},
            )
    run_steps(site, LAST - DAY, "trust_models")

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
        trust_rates(task_of(site, "plan", day)).tables["trust_rates"] for day in (LAST, LAST + DAY)
    )
    assert before["basis", "history"].unique().rows() == [("lowest", 1)]
    assert set(after["basis"]) == {f"trained-{LAST - DAY}"}
    shops = after.filter(category="retail")
    assert shops["history"].min() == 5 and shops["expected_share"].min() > 0.8
