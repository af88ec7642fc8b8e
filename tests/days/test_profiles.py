"""Classes, forecasts and envelopes in the warehouse."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from flexday.calendar import DAY, HOUR, days_between
from flexday.pipeline.context import SiteResources
from flexday.pipeline.materialize import write
from flexday.profiles.estimator import ProfileClasses
from flexday.profiles.screening import shapes_of
from flexday.queries.forecast_errors import read_node_errors
from flexday.queries.load_forecast import read_usual_history
from flexday.registry import models
from flexday.settings.profiles import Profiles
from tests.sites import (
    FIRST,
    FIRST_PLAN,
    LAST,
    SCALE,
    TOWN,
    bare_site,
    flexday,
    live,
    run_steps,
    send,
    task_of,
)


@pytest.mark.parametrize("rules", ["guarded", "published"])
def test_the_state_in_the_tables_carries_on_as_the_estimators_does_in_memory(copy, rules):
    site, model = SiteResources(copy), ProfileClasses(rules, window_days=3)
    for day in days_between(FIRST, FIRST + 6 * DAY):
        run_steps(site, day, "classes", profiles=Profiles(class_rules=rules, window_days=3))
        rows = live(
            site,
            f"""SELECT class_id, outlier, load_kw FROM class_members JOIN profiles USING (day, meter_id)
                WHERE day = '{day}' ORDER BY meter_id""",
        )
        model.partial_fit(shapes_of(np.array(rows["load_kw"].to_list())))
        assert (rows["class_id"] - 1).to_list() == model.labels_.tolist()
        assert rows["outlier"].to_list() == model.outliers_.tolist()
    stored = live(site, f"SELECT davies_bouldin, xie_beni FROM class_updates WHERE day = '{day}'").row(0)
    assert stored == pytest.approx((model.davies_bouldin_, model.xie_beni_))


def test_a_customers_entropy_is_that_of_their_combination_of_classes(finished):
    rows = live(SiteResources(finished), f"FROM variability WHERE day = '{LAST}'")
    for class_ids, class_days, entropy in rows.select("class_ids", "class_days", "entropy").rows():
        shares = np.array(class_days) / 12
        assert class_ids == sorted(set(class_ids)) and shares.sum() == pytest.approx(1)
        assert entropy == pytest.approx(-shares @ np.log10(shares))
    assert rows.height == 60 and rows["entropy"].max() > 0.3


def change(site, statement):
    with site.warehouse.transaction() as transaction:
        transaction.connection.execute(statement)


def test_a_classifier_is_used_from_the_first_plan_that_could_know_it_and_only_if_it_was_promoted(copy):
    site, query = SiteResources(copy), "SELECT class_model, min(day) FROM roster GROUP BY ALL"
    trained = live(site, "FROM classifiers").row(0, named=True)
    champion = site.tracker.client.get_model_version_by_alias("next_day_class", models.CHAMPION)
    assert champion.run_id == trained["mlflow_run_id"] and trained["accuracy"] > trained["rule_accuracy"]
    assert dict(live(site, query).rows()) == {
        "most_frequent": FIRST_PLAN,
        trained["alias"]: trained["day"] + 2 * DAY,
    }

    change(site, "UPDATE history.classifiers SET promoted = false, in_use = 'most_frequent'")
    run_steps(site, LAST + DAY, "roster")
    assert (
        live(site, f"SELECT DISTINCT class_model FROM roster WHERE day > '{LAST}'").item() == "most_frequent"
    )


def test_a_silent_meter_loads_the_feeder_until_it_counts_as_gone_and_a_newcomer_gets_a_typical_day(copy):
    site = SiteResources(copy)
    change(site, f"DELETE FROM history.profiles WHERE meter_id = 'sim-0001' AND day >= '{LAST - 4 * DAY}'")
    change(site, "DELETE FROM history.profiles WHERE meter_id = 'sim-0002'")
    for gone_after_days, expected in ((4, ["sim-0001", "sim-0002"]), (3, ["sim-0002"])):
        run_steps(site, LAST, "roster", "load_forecast", profiles=Profiles(gone_after_days=gone_after_days))
        forecast = f"""SELECT meter_id FROM load_forecast WHERE day = '{LAST}' AND meter_id <= 'sim-0002'
                       GROUP BY ALL HAVING min(load_kw) > 0 ORDER BY ALL"""
        assert live(site, forecast)["meter_id"].to_list() == expected


def test_a_meter_whose_last_reading_is_older_than_the_history_does_not_come_back_as_a_newcomer(copy):
    site = SiteResources(copy)
    change(site, "UPDATE history.profiles SET day = day - 100 WHERE meter_id = 'sim-0001'")
    run_steps(site, LAST, "roster", profiles=Profiles(gone_after_days=5))
    assert live(site, f"SELECT count(*), min(meter_id) FROM roster WHERE day = '{LAST}'").row(0) == (
        59,
        "sim-0002",
    )


def test_what_a_customer_drew_on_a_call_day_reaches_neither_forecast_nor_envelope(copy, finished):
    site, day = SiteResources(copy), LAST + DAY
    change(
        site,
        """UPDATE history.profiles SET load_kw = [0.01 * kw for kw in load_kw]
           WHERE (day, meter_id) IN (SELECT (day, meter_id) FROM history.calls)""",
    )
    run_steps(site, day, "load_forecast", "envelopes")
    query = f"FROM envelopes WHERE day = '{day}' ORDER BY ALL"
    assert live(site, f"FROM calls WHERE day < '{LAST}'").height
    assert live(site, query).equals(live(SiteResources(finished), query))


def test_only_a_measured_response_is_taken_out_of_the_usual_load(copy):
    site = SiteResources(copy)
    context = task_of(site, "plan", LAST + DAY)

    def usual_kw():
        with context.reading() as view:
            return read_usual_history(view, view.rows("roster")).complete.load_kw

    metered_kw = np.array(
        live(site, f"FROM profiles WHERE day < '{LAST}' ORDER BY day, meter_id")["load_kw"].to_list()
    )
    np.testing.assert_array_equal(usual_kw().reshape(-1, 24), metered_kw)

    change(site, "UPDATE history.elasticities SET verdict = 'responds', elasticity = 0.2")
    meter_id = (
        live(site, f"FROM roster WHERE day = '{LAST + DAY}' ORDER BY meter_id")
        .with_row_index()
        .filter(programme="price")
    )
    index, meter_id = meter_id.select("index", "meter_id").row(0)
    price = live(
        site,
        f"""SELECT price_per_mwh FROM roster JOIN tariffs USING (day, feeder, class_id)
            WHERE day = '{LAST - DAY}' AND meter_id = '{meter_id}' ORDER BY interval_start""",
    ).to_series()
    restored = usual_kw()[-1, index] / metered_kw.reshape(-1, 60, 24)[-1, index]
    assert np.corrcoef(restored, price)[0, 1] > 0.98
    assert usual_kw().sum(axis=2).ravel() == pytest.approx(metered_kw.sum(axis=1))


def test_the_published_least_energy_is_below_the_forecasts(copy):
    site, query = (
        SiteResources(copy),
        f"SELECT least_kwh FROM envelope_energy WHERE day = '{LAST}' ORDER BY meter_id",
    )
    usual = live(
        site, f"SELECT sum(usual_kw) FROM envelopes WHERE day = '{LAST}' GROUP BY meter_id ORDER BY meter_id"
    )
    assert live(site, query).to_numpy() == pytest.approx(usual.to_numpy())
    run_steps(site, LAST, "envelopes", profiles=Profiles(least_energy="smallest_day"))
    shares = live(site, query).to_numpy() / usual.to_numpy()
    assert shares.max() <= 1 + 1e-9 and 0.6 < shares.mean() < 0.95


def test_errors_are_kept_by_lead_time_and_read_back_at_the_controllers_own_leads(copy):
    site, day = SiteResources(copy), LAST - 2 * DAY
    noon = replace(task_of(site, "plan", day), moment=site.calendar.day(day).starts[12])
    perfect = live(
        site,
        f"""SELECT meter_id, interval_start, import_kwh - export_kwh AS load_kw, 0.0 AS shift_kw
            FROM readings WHERE day = '{day}'""",
    )
    with site.warehouse.transaction() as transaction:
        write(transaction, noon, {"planned_load": perfect})
        transaction.connection.execute(
            """INSERT INTO history.controller_steps
               (day, step_at, outcome, prices_changed, gain, known_at, revision)
               VALUES ($1, $2, 'kept', 0, 0, $2, 0)""",
            [day, noon.moment],
        )
    change(site, "DELETE FROM history.production")
    run_steps(site, day, "forecast_errors")

    def erring_hours(rows):
        return np.flatnonzero(np.abs(rows["error_kw"].to_list()).sum(axis=0) > 1e-6).tolist()

    for hours in (2, 5, 9):
        assert erring_hours(live(site, f"FROM lead_errors WHERE lead_hours = {hours}")) == list(
            range(12 + hours)
        )
    assert live(site, f"FROM node_errors WHERE day = '{day}'")["plan_lead_hours"][0].to_list() == list(
        range(10, 34)
    )

    later = replace(task_of(site, "plan", LAST), moment=site.calendar.day(LAST).start + 15 * HOUR)
    with later.reading() as view:
        assert erring_hours(read_node_errors(view).filter(day=day)) == list(range(24))
    change(
        site, f"UPDATE history.readings SET known_at = interval_start + INTERVAL 1 HOUR WHERE day = '{LAST}'"
    )
    with later.reading() as view:
        assert erring_hours(read_node_errors(view).filter(day=day)) == list(range(14))


def test_plants_with_no_outturn_are_not_taken_to_be_forecast_perfectly(copy):
    site = SiteResources(copy)
    change(site, "DELETE FROM history.production WHERE series = 'actual'")
    run_steps(site, LAST, "forecast_errors")
    wind_kw = np.array(live(site, f"SELECT wind_kw FROM site_errors WHERE day = '{LAST}'").item())
    forecast_kw = live(
        site,
        f"""SELECT avg(power_kw) FROM production JOIN plants USING (plant_id)
            WHERE day = '{LAST}' AND kind = 'wind'""",
    ).item()
    assert 0.05 < np.sqrt(np.mean(wind_kw**2)) / forecast_kw < 0.4


@pytest.mark.slow
def test_with_weather_a_forecaster_is_promoted_and_only_later_days_use_it(tmp_path):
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
        run_steps(site, day, "profiles")
    for day in (days[-1], days[-2]):
        run_steps(site, day, "roster", *(["forecaster"] if day == days[-1] else []), "load_forecast")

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
