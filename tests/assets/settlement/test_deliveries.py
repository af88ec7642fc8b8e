import pytest

from tests.sites import sql


def test_deliveries_match_calls_and_readings(finished):
    rows = sql(
        finished,
        """SELECT requested_kwh - asked, actual_kwh - metered, delivered_kwh - baseline_kwh + metered
           FROM deliveries FULL JOIN (
               SELECT event_id, meter_id, sum(requested_kw) AS asked,
                      sum(import_kwh * event_share) AS metered
               FROM calls JOIN readings USING (meter_id, interval_start)
               JOIN baselines USING (event_id, meter_id, interval_start) GROUP BY ALL)
           USING (event_id, meter_id)""",
    )
    assert rows.to_numpy() == pytest.approx(0, abs=1e-6)
