"""No look-ahead, and corrections that never rewrite the past."""

from datetime import UTC

import polars as pl
import pytest

from flexday.calendar import DAY, days_between
from tests.sites import (
    FIRST,
    FIRST_PLAN,
    LAST,
    TOWN,
    assert_same,
    flexday,
    full_site,
    outbox,
    readings,
    send,
    sql,
    tables,
)


@pytest.mark.slow
def test_day_by_day_equals_all_at_once(tmp_path, finished):
    workspace = full_site(tmp_path)
    send(workspace, "meters", "start", readings(workspace, *days_between(FIRST, FIRST_PLAN - 3 * DAY)))
    for day in days_between(FIRST_PLAN - 2 * DAY, LAST):
        send(workspace, "meters", str(day), readings(workspace, day))
        flexday("run", "-w", tmp_path)
    assert_same(tables(workspace), tables(finished))
    assert outbox(workspace) == outbox(finished)


def test_plan_uses_nothing_known_after_planning_time(tmp_path, finished):
    day, workspace = FIRST_PLAN + 2 * DAY, full_site(tmp_path)
    calendar, planned = workspace.settings.calendar, workspace.settings.calendar.planned(day)
    later = readings(workspace, day - DAY, day).with_columns(pl.col("kwh") * 3)
    newcomer = later.filter(meter_id="sim-0001").with_columns(meter_id=pl.lit("new"))
    send(
        workspace,
        "meters",
        "all",
        pl.concat([readings(workspace, *days_between(FIRST, day - 2 * DAY)), later, newcomer]),
    )
    late_correction = readings(workspace, day - 2 * DAY).with_columns(
        pl.col("kwh") / 2, issued_at=calendar.at(day)
    )
    send(workspace, "meters", "correction", late_correction)
    for kind, column in (("prices", "imbalance_per_mwh"), ("production", "actual_kw")):
        rows = pl.read_csv(workspace.inbox / kind / f"{kind}.csv", try_parse_dates=True)
        send(
            workspace,
            kind,
            kind,
            rows.with_columns(
                pl.when(pl.col("timestamp") >= planned).then(1.0).otherwise(column).alias(column)
            ),
        )

    flexday("run", "-w", tmp_path, "--to", day)
    assert_same(*(tables(each, "Plan", where=f"day <= '{day}'") for each in (workspace, finished)))
    assert sql(workspace, "SELECT max(day) FROM tariffs").item() == day
    assert sql(workspace, "SELECT DISTINCT day FROM bills WHERE kind = 'adjustment'").item() == day - 2 * DAY


def test_corrected_reading_adds_lines_and_preserves_published_files(copy, finished):
    called = sql(
        copy, f"SELECT meter_id, interval_start FROM calls WHERE day = '{LAST}' ORDER BY ALL LIMIT 1"
    )
    meter_ids = [called["meter_id"].item(), TOWN.customers.filter(programme="price")["meter_id"][0]]
    wrong = pl.col("meter_id").is_in(meter_ids) & (
        pl.col("timestamp") == called["interval_start"].item().astimezone(UTC)
    )
    send(copy, "meters", "correction", readings(copy, LAST).filter(wrong).with_columns(pl.col("kwh") + 2))
    assert "settled 1 day" in flexday("run", "-w", copy.root).out

    assert sql(copy, "SELECT meter_id, delivered_kwh FROM remuneration WHERE kind = 'adjustment'").rows() == [
        (meter_ids[0], -2)
    ]
    assert sql(copy, "SELECT meter_id, energy_kwh FROM bills WHERE kind = 'adjustment'").rows() == [
        (meter_ids[1], 2)
    ]
    for book in ("remuneration", "bills"):
        assert sql(copy, f"FROM {book} WHERE line = 1 ORDER BY ALL").equals(
            sql(finished, f"FROM {book} ORDER BY ALL")
        )
    assert (
        sql(
            copy, "SELECT min(total) FROM (SELECT sum(amount) AS total FROM remuneration GROUP BY meter_id)"
        ).item()
        == 0
    )
    assert_same(tables(copy, "Plan"), tables(finished, "Plan"))
    assert outbox(finished).items() <= outbox(copy).items()
    assert all(name.startswith("statements/") for name in outbox(copy).keys() - outbox(finished))
    assert "Nothing was due." in flexday("run", "-w", copy.root).out
