import polars as pl
import pytest

from tests.sites import LAST, SUBSCRIBERS, sql


def test_accepted_blocks_are_published_as_limits_and_paid_if_kept(finished):
    limits = sql(finished, f"FROM capacity_limits WHERE day = '{LAST}'")
    (path,) = (finished.outbox / str(LAST)).glob("*limits*")
    assert limits.height and sorted(pl.read_csv(path)["limit_kw"]) == sorted(limits["limit_kw"])
    owed, booked = sql(
        finished,
        """SELECT sum(price_per_mwh * reduction_kw / 1000),
                  (SELECT sum(amount) FROM remuneration WHERE kind = 'capacity')
           FROM capacity_limits JOIN readings USING (day, meter_id, interval_start)
           WHERE import_kwh <= limit_kw + 0.01""",
    ).row(0)
    assert owed > 0 and float(booked) == pytest.approx(owed, abs=0.005 * 4 * len(SUBSCRIBERS))
