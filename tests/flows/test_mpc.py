from datetime import time

import polars as pl
import pytest

from flexday.calendar import DAY
from flexday.flows.mpc import mpc_step
from flexday.pipeline.context import SiteResources
from tests.flows.readings import send_heavy_morning
from tests.sites import LAST, TOWN, assert_same, flexday, live, outbox, send, tables


def test_repeated_or_missed_step_changes_nothing(copy):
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


def test_step_records_data_age_and_missed_steps_in_mlflow(copy):
    site, day = SiteResources(copy), LAST + DAY
    first, second = (mpc_step(site, site.calendar.at(day, time(hour))) for hour in (0, 15))
    assert (first.missed_steps, first.reading_age_hours, first.outturn_age_hours) == (0, 0, None)
    assert (second.missed_steps, second.reading_age_hours, second.outturn_age_hours) == (14, 15, 0)
    run = site.tracker.client.get_run(second.mlflow_run_id).data
    assert (run.tags["outcome"], run.metrics["missed_steps"]) == (second.outcome, 14)
    for table in ("tariffs", "set_points", "planned_load", "calls", "feeder_checks"):
        assert live(site, f"FROM history.{table} WHERE interval_start <= known_at").is_empty()


def test_failed_step_publishes_what_it_stored_and_can_be_repeated(copy, monkeypatch):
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


def test_intraday_rating_correction_does_not_stop_the_controller(copy):
    site = SiteResources(copy)
    send(copy, "plants", "plants", TOWN.plants.with_columns(rating_kva=1))
    flexday("ingest", "-w", copy.root)
    assert "set_points" in mpc_step(site, site.calendar.at(LAST + DAY, time(13))).published.split()


def test_intraday_event_is_called_and_published(copy):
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
