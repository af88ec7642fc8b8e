"""Sites that lack files, cross clock changes or hold bad data."""

from datetime import date

import polars as pl
import pytest

from flexday.calendar import DAY, days_between
from flexday.flows.mpc import mpc_step
from flexday.pipeline.context import SiteResources
from tests.sites import FIRST, FIRST_PLAN, TOWN, bare_site, flexday, full_site, readings, send, sql

HISTORY = days_between(FIRST, FIRST_PLAN)


def test_meters_and_day_ahead_prices_suffice_for_a_plan(tmp_path):
    workspace = bare_site(tmp_path, [FIRST_PLAN])
    send(
        workspace,
        "prices",
        "prices",
        pl.read_csv(workspace.inbox / "prices/prices.csv").drop("imbalance_per_mwh"),
    )
    send(
        workspace,
        "meters",
        "all",
        readings(workspace, *HISTORY).with_columns(pl.col("meter_id").replace("sim-0001", "=1+1")),
    )
    assert "No feeder is described." in flexday("run", "-w", tmp_path).out
    assert sql(workspace, "SELECT count(*), count(DISTINCT day) FROM bills").row(0) == (60, 1)
    assert sql(workspace, "SELECT stddev(price_per_mwh) FROM tariffs").item() > 1
    assert "\n'=1+1," in (workspace.outbox / str(FIRST_PLAN) / "classes.csv").read_text()
    assert mpc_step(SiteResources(workspace), workspace.settings.calendar.at(FIRST_PLAN)).outcome in (
        "kept",
        "revised",
    )


@pytest.mark.slow
def test_bad_meters_are_excluded_from_classes_but_load_the_feeder(tmp_path):
    workspace = full_site(tmp_path, [FIRST_PLAN], events={"calls_per_day": 1})
    dead, absurd, gappy = TOWN.customers.filter(programme="price")["meter_id"][:3]
    kwh = pl.when(meter_id=dead).then(0.0).when(meter_id=absurd).then(9000.0).otherwise("kwh")
    gap = (
        (pl.col("meter_id") == gappy)
        & (pl.col("timestamp").dt.date() == FIRST_PLAN)
        & (pl.col("timestamp").dt.hour() < 12)
    )
    days = [day for day in [FIRST - DAY, *HISTORY] if day != FIRST + 3 * DAY]
    send(workspace, "meters", "all", readings(workspace, *days).with_columns(kwh=kwh).filter(~gap))
    said = flexday("run", "-w", tmp_path).out

    aside = sql(
        workspace, f"SELECT meter_id, status FROM profiles WHERE status <> 'usable' AND day = '{FIRST_PLAN}'"
    )
    assert dict(aside.rows()) == {dead: "all_zero", absurd: "implausible", gappy: "incomplete"}
    assert sql(workspace, f"FROM class_members WHERE meter_id IN ('{dead}', '{absurd}')").is_empty()
    assert sql(
        workspace, f"SELECT min(load_kw), max(shift_kw) FROM planned_load WHERE meter_id = '{absurd}'"
    ).row(0) == (9000, 0)
    assert set(sql(workspace, "FROM breaches WHERE expected_excess > 0")["kind"]) == {
        "undervoltage",
        "overload",
    }
    assert sql(
        workspace, f"SELECT amount = flat_amount FROM bills WHERE meter_id IN ('{absurd}', '{gappy}')"
    ).item()
    assert "BREACH" in said and "wait for readings" in said and f"No readings for {FIRST + 3 * DAY}" in said


def test_solver_timeout_publishes_labelled_fallback_plan(tmp_path):
    workspace = full_site(tmp_path, [FIRST_PLAN], solver={"time_limit_seconds": 1e-9})
    send(workspace, "meters", "all", readings(workspace, *HISTORY[:7]))
    assert "FALLBACK" in flexday("run", "-w", tmp_path).out
    sent = pl.read_csv(workspace.outbox / str(FIRST_PLAN) / "prices.csv")
    assert sent.select("price_per_mwh", "status").unique().rows() == [(180, "fallback")]
    assert sql(workspace, "FROM calls").is_empty() and sql(workspace, "FROM breaches").height


@pytest.mark.slow
@pytest.mark.parametrize("minutes", [15, 60])
def test_site_runs_across_both_clock_changes(tmp_path, minutes):
    changes = {date(2025, 3, 30): 23, date(2025, 10, 26): 25}
    priced = [change + offset * DAY for change in changes for offset in (-1, 0, 1, 2)]
    quick = {"market": {"scenarios": 2, "value_information": False}, "solver": {"gap": 0.02}}
    workspace = full_site(
        tmp_path, priced, interval_minutes=minutes, feeder={"min_voltage_pu": 0.985}, **quick
    )
    for change in changes:
        send(
            workspace,
            "meters",
            str(change),
            readings(workspace, *days_between(change - 9 * DAY, change + DAY)),
        )
    flexday("run", "-w", tmp_path)

    site = SiteResources(workspace)
    for change, hours in changes.items():
        assert mpc_step(site, site.calendar.day(change).starts[120 // minutes]).outcome == "revised"
        for table in ("tariffs", "envelopes", "day_ahead_schedule", "real_time_schedule"):
            intervals = sql(
                workspace, f"SELECT count(DISTINCT interval_start) FROM {table} WHERE day = '{change}'"
            )
            assert intervals.item() == hours * 60 // minutes
        metered = (
            readings(workspace, change)
            .join(TOWN.customers.filter(programme="price"), on="meter_id")["kwh"]
            .sum()
        )
        assert sql(
            workspace, f"SELECT sum(energy_kwh) FROM bills WHERE day = '{change}'"
        ).item() == pytest.approx(metered)
        assert (
            sql(workspace, f"SELECT count(delivered_kwh) FROM deliveries WHERE day = '{change}'").item() > 0
        )
    assert sql(workspace, "FROM publications ORDER BY day")["day"].to_list() == priced
