import polars as pl
import pytest

from flexday.pipeline.context import SiteResources
from flexday.queries.availability import read_availability
from tests.sites import LAST, context_of


def test_only_frequently_called_customers_are_rested(copy):
    site, meter_ids = SiteResources(copy), pl.Series("meter_id", map(str, range(400)))
    with site.warehouse.transaction() as transaction:
        transaction.connection.execute(
            f"""INSERT INTO history.calls BY NAME
                SELECT DATE '{LAST}' - back::INT AS day, 'e' AS event_id, 1 AS round, meter::TEXT AS meter_id,
                       day AS interval_start, 1 AS requested_kw, day - 1 AS known_at, 0 AS revision
                FROM range(2, 9) AS days(back), range(400) AS meters(meter) WHERE meter < 300 OR back > 2"""
        )
    context = context_of(site, "plan", LAST)
    with context.reading() as view:
        resting = ~read_availability(view, meter_ids).any(axis=1)
    assert resting[:300].mean() == pytest.approx(0.25, abs=0.06) and not resting[300:].any()
