import numpy as np
import polars as pl
import pytest

from flexday.calendar import DAY, days_between
from flexday.pipeline.context import SiteResources
from flexday.registry import models
from tests.sites import FIRST, SCALE, TOWN, bare_site, flexday, live, run_assets, send


@pytest.mark.slow
def test_weather_forecaster_is_promoted_and_used_only_on_later_days(tmp_path):
    days = days_between(FIRST, FIRST + 27 * DAY)
    site = SiteResources(bare_site(tmp_path, days[-1:]))
    cut, cold = [site.calendar.day(day) for day in days], np.random.default_rng(0).random(len(days))
    loads = [TOWN.readings(day, SCALE * TOWN.load_kw(day, cold=c)) for day, c in zip(cut, cold, strict=True)]
    send(site.workspace, "meters", "all", pl.concat(loads))
    starts = [start for day in cut for start in day.starts]
    send(
        site.workspace,
        "weather",
        "all",
        pl.DataFrame({"timestamp": starts, "forecast_c": np.repeat(12 - 15 * cold, 24)}),
    )
    flexday("ingest", "-w", tmp_path)
    for day in days:
        run_assets(site, day, "profiles")
    for day in (days[-1], days[-2]):
        run_assets(site, day, "roster", *(["forecaster"] if day == days[-1] else []), "load_forecast")

    trained, client = live(site, "FROM forecasters").row(0, named=True), site.tracker.client
    assert trained["promoted"] and trained["error"] < 0.7 * min(
        trained["earlier_error"], trained["rule_error"]
    )
    used = live(site, "SELECT DISTINCT day, forecast_model FROM load_forecast ORDER BY day")
    assert used["forecast_model"].to_list() == ["default", trained["alias"]]
    assert (
        client.get_model_version_by_alias("load_forecast", models.CHAMPION).run_id == trained["mlflow_run_id"]
    )
    runs = client.search_runs([client.get_experiment_by_name("load_forecast").experiment_id])
    assert sorted(run.data.tags["promoted"] for run in runs) == ["False", "True"]
    assert min(run.data.metrics["error"] for run in runs) == trained["error"]
