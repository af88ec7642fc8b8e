import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import time

import polars as pl
import pytest

from flexday.calendar import DAY
from flexday.steps.pricing.steer import steer
from flexday.steps.site import Site
from tests.sites import LAST, assert_same, flexday, outbox, readings, send, sql, tables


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
    site = Site(copy)
    noon = site.calendar.at(LAST, time(12))
    assert steer(site, noon).reading_age_hours == 12
    site.warehouse.refresh_snapshot()
    before = tables(copy), outbox(copy)
    assert [steer(site, moment).outcome for moment in (noon, site.calendar.at(LAST, time(9)))] == [
        "skipped"
    ] * 2
    site.warehouse.refresh_snapshot()
    assert_same(tables(copy), before[0])
    assert outbox(copy) == before[1]
    assert steer(site, site.calendar.at(LAST, time(22, 30))).outcome == "closed"


def test_fresh_readings_raise_the_forecast_but_not_the_shift_so_far(copy):
    site, day = Site(copy), LAST + DAY
    noon = site.calendar.at(day, time(12))
    morning = (
        readings(copy, day).filter(pl.col("timestamp") < noon).with_columns(pl.col("kwh") * 3, issued_at=noon)
    )
    send(copy, "meters", "live", morning)
    flexday("ingest", "-w", copy.root)
    query = f"""SELECT sum(load_kw - shift_kw) AS usual, sum(shift_kw) AS shift FROM planned_load
                WHERE day = '{day}' GROUP BY interval_start ORDER BY interval_start"""
    before = sql(copy, query)
    assert steer(site, noon).reading_age_hours == 0
    site.warehouse.refresh_snapshot()
    after = sql(copy, query)
    assert after["usual"][13] > 1.5 * before["usual"][13]
    assert after[:13].to_numpy() == pytest.approx(before[:13].to_numpy(), abs=1e-6)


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
