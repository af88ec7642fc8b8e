"""A stretch of the real site, through the week in which its voltage limit binds."""

import subprocess
import sys

import pytest

from benchmarks.day import writable_copy
from flexday.workspace import Workspace
from tests.sites import flexday, sql

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def swiss(shared_data, tmp_path_factory):
    folder = writable_copy(shared_data / "sites/swiss", tmp_path_factory.mktemp("swiss") / "site")
    flexday("run", "-w", folder, "--from", "2018-11-16", "--to", "2018-11-30")
    return Workspace.open(folder)


def test_all_readings_are_ingested(swiss):
    assert sql(swiss, "SELECT sum(import_kwh - export_kwh) FROM readings").item() == pytest.approx(
        1_334_592.24, abs=0.005
    )


def test_no_class_dominates_on_any_day(swiss):
    days = sql(
        swiss,
        """SELECT max(members) / sum(members)
           FROM (SELECT day, count(*) AS members FROM class_members GROUP BY day, class_id) GROUP BY day""",
    )
    assert days.height == 33
    assert days.to_series().max() <= 0.6


def test_tariffs_are_not_flat_and_keep_their_rules(swiss):
    tariffs = sql(
        swiss,
        """SELECT day, min(price_per_mwh) AS low, max(price_per_mwh) AS high, avg(price_per_mwh) AS mean,
                  sum(price_per_mwh * usual_kw) / sum(usual_kw) AS paid
           FROM tariffs JOIN envelopes USING (day, class_id, interval_start) JOIN customers USING (meter_id)
           WHERE programme = 'price' GROUP BY day, class_id""",
    )
    assert tariffs["day"].n_unique() == 15
    assert (tariffs["high"] - tariffs["low"]).min() > 1
    assert tariffs["low"].min() >= 60 and tariffs["high"].max() <= 400
    assert max(tariffs["mean"].max(), tariffs["paid"].max()) <= 180 + 1e-6


def test_the_voltage_limit_is_slack_at_first_then_needs_calls(swiss):
    for table in ("breaches", "deliveries"):
        days = sql(swiss, f"SELECT DISTINCT day::TEXT FROM {table}").to_series()
        assert "2018-11-30" in days and "2018-11-16" not in days


def test_margins_and_scenarios_come_from_the_sites_own_errors_once_it_has_ten_days(swiss):
    assert sql(swiss, "SELECT min(day)::TEXT FROM scenarios WHERE source = 'history'").item() == "2018-11-27"


def test_promoted_classifier_is_used_two_days_after_training(swiss):
    uses = sql(
        swiss,
        """SELECT min(roster.day - classifiers.day), bool_and(promoted), count(DISTINCT alias)
           FROM roster JOIN classifiers ON class_model = alias""",
    )
    assert uses.row(0) == (2, True, 3)


def test_controller_steers_a_day(swiss):
    subprocess.run(
        [sys.executable, "-m", "flexday", "intraday", "--day", "2018-11-28", "-w", swiss.root], check=True
    )
    assert sql(swiss, "SELECT count(*), max(prices_changed) > 0 FROM controller_steps").row(0) == (24, True)
