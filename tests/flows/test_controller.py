import sqlite3
import subprocess
import sys
from contextlib import closing

import polars as pl
import pytest

from tests.sites import LAST, flexday, outbox, sql


@pytest.mark.slow
def test_prefect_day_keeps_tariff_rules_and_bills_final_prices(copy, finished):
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
