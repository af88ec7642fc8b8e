import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import time

import numpy as np
import polars as pl
import pytest

from flexday.calendar import DAY
from flexday.flows.mpc import mpc_step
from flexday.pipeline.context import SiteResources
from tests.feeder_cases import steered_day
from tests.sites import LAST, TOWN, assert_same, flexday, live, outbox, readings, send, sql, tables


@pytest.mark.slow
def test_a_day_is_steered_through_prefect_within_the_rules_and_billed_at_its_last_prices(copy, finished):
    command = [sys.executable, "-m", "flexday", "intraday", "--day", str(LAST), "-w", copy.root]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "in 24 steps" in done.stdout and done.stderr == ""
    with closing(sqlite3.connect(copy.root / ".state/prefect/prefect.db")) as prefect:
        assert prefect.execute("SELECT state_type FROM flow_run").fetchall() == [("COMPLETED",)]

    notice = sql(
        copy,
        "SELECT min(epoch(interval_start - known_at)) FROM tariffs",
    )
    assert notice.item() >= 3600
    assert (
        sql(
            copy,
            "SELECT max(mean) FROM (SELECT avg(price_per_mwh) AS mean FROM tariffs GROUP BY day, class_id)",
        ).item()
        <= 180 + 1e-6
    )
    energy = sql(
        copy,
        f"""SELECT sum(shift_kw) AS net, sum(abs(shift_kw)) AS moved FROM planned_load
            WHERE day = '{LAST}' GROUP BY meter_id""",
    )
    assert energy["net"].abs().sum() < 0.01 * energy["moved"].sum()
    assert outbox(finished).items() < outbox(copy).items()
    newest = pl.read_csv(max((copy.outbox / str(LAST)).glob("prices.v*.csv")))
    assert newest["price_per_mwh"].equals(
        sql(copy, f"FROM tariffs WHERE day = '{LAST}' ORDER BY ALL")["price_per_mwh"]
    )

    flexday("run", "-w", copy.root)
    billed, due = sql(
        copy,
        f"""SELECT (SELECT sum(amount) FROM bills WHERE day = '{LAST}'),
                   sum(import_kwh * price_per_mwh) / 1000
            FROM readings JOIN roster USING (day, meter_id)
            JOIN tariffs USING (day, feeder, class_id, interval_start)
            WHERE day = '{LAST}' AND programme = 'price'""",
    ).row(0)
    assert float(billed) == pytest.approx(due, abs=0.1)
    assert sql(copy, "FROM bills WHERE kind = 'adjustment'").height


def test_a_repeated_or_missed_step_changes_nothing(copy):
    site = SiteResources(copy)
    noon = site.calendar.at(LAST, time(12))
    assert mpc_step(site, noon).reading_age_hours == 12
    site.warehouse.refresh_snapshot()
    before = tables(copy), outbox(copy)
    assert [mpc_step(site, moment).outcome for moment in (noon, site.calendar.at(LAST, time(9)))] == [
        "skipped"
    ] * 2
    site.warehouse.refresh_snapshot()
    assert_same(tables(copy), before[0])
    assert outbox(copy) == before[1]
    assert mpc_step(site, site.calendar.at(LAST, time(22, 30))).outcome == "closed"


def send_heavy_morning(copy, day, noon):
    morning = (
        readings(copy, day).filter(pl.col("timestamp") < noon).with_columns(pl.col("kwh") * 3, issued_at=noon)
    )
    send(copy, "meters", "live", morning)
    flexday("ingest", "-w", copy.root)


def test_fresh_readings_raise_the_forecast_but_not_the_shift_so_far(copy):
    site, day = SiteResources(copy), LAST + DAY
    noon = site.calendar.at(day, time(12))
    send_heavy_morning(copy, day, noon)
    query = f"""SELECT sum(load_kw - shift_kw) AS usual, sum(shift_kw) AS shift FROM planned_load
                WHERE day = '{day}' GROUP BY interval_start ORDER BY interval_start"""
    before = sql(copy, query)
    assert mpc_step(site, noon).reading_age_hours == 0
    site.warehouse.refresh_snapshot()
    after = sql(copy, query)
    assert after["usual"][13] > 1.5 * before["usual"][13]
    assert after[:13].to_numpy() == pytest.approx(before[:13].to_numpy(), abs=1e-6)


def test_a_step_says_how_old_its_data_is_and_what_was_missed_and_is_in_mlflow(copy):
    site, day = SiteResources(copy), LAST + DAY
    first, second = (mpc_step(site, site.calendar.at(day, time(hour))) for hour in (0, 15))
    assert (first.missed_steps, first.reading_age_hours, first.outturn_age_hours) == (0, 0, None)
    assert (second.missed_steps, second.reading_age_hours, second.outturn_age_hours) == (14, 15, 0)
    run = site.tracker.client.get_run(second.mlflow_run_id).data
    assert (run.tags["outcome"], run.metrics["missed_steps"]) == (second.outcome, 14)
    for table in ("tariffs", "set_points", "planned_load", "calls", "feeder_checks"):
        assert live(site, f"FROM history.{table} WHERE interval_start <= known_at").is_empty()


def test_a_step_that_dies_half_way_has_published_what_it_stored_and_is_taken_again(copy, monkeypatch):
    site, day = SiteResources(copy), LAST + DAY
    noon = site.calendar.at(day, time(12))
    send_heavy_morning(copy, day, noon)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("flexday.flows.mpc.redispatch", lambda context: 1 / 0)
        mpc_step(site, noon)
    published = pl.read_csv(copy.outbox / str(day) / "prices.v002.csv")["price_per_mwh"]
    assert published.equals(live(site, f"FROM tariffs WHERE day = '{day}' ORDER BY ALL")["price_per_mwh"])
    assert live(site, "FROM controller_steps").is_empty()
    assert mpc_step(site, noon).outcome == "kept"


def test_a_rating_that_is_corrected_during_the_day_does_not_stop_the_controller(copy):
    site = SiteResources(copy)
    send(copy, "plants", "plants", TOWN.plants.with_columns(rating_kva=1))
    flexday("ingest", "-w", copy.root)
    assert "set_points" in mpc_step(site, site.calendar.at(LAST + DAY, time(13))).published.split()


def test_an_event_that_arrives_during_the_day_is_called_and_published(copy):
    site, day = SiteResources(copy), LAST + DAY
    at = [site.calendar.at(day, time(hour)) for hour in (6, 10, 11)]
    send(
        copy,
        "events",
        "late",
        pl.DataFrame({"issued_at": at[:1], "start": at[1], "end": at[2], "target_kw": 5}),
    )
    flexday("ingest", "-w", copy.root)
    assert "calls" in mpc_step(site, at[0]).published.split()
    calls = pl.read_csv(max((copy.outbox / str(day)).glob("calls.v*.csv")))
    assert calls.filter(pl.col("interval_start").str.contains("T10:00"), round=2)["requested_kw"].sum() >= 5


@pytest.mark.slow
def test_on_days_much_sunnier_than_forecast_steering_breaks_less_and_is_worth_more():
    never, steered = (
        np.mean([steered_day(seed, readings, range(8, 15), sunnier=0.5) for seed in range(3)], axis=0)
        for readings in ("never", "stale")
    )
    assert steered[1] > never[1] and steered[2] < never[2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--day", "2025-01-21"], "no published plan"),
        ([], "either"),
        (["--at", "noon"], "not a time"),
        (["--day", "1.2.25"], "takes a day"),
    ],
)
def test_a_step_that_cannot_be_taken_says_why(finished, arguments, message):
    assert message in flexday("intraday", "-w", finished.root, *arguments, expect=2).err
