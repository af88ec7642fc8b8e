from datetime import timedelta

import polars as pl

from flexday.pipeline.context import SiteResources
from flexday.pipeline.materialize import write
from flexday.queries.offers import read_offered_shares
from tests.sites import FIRST_PLAN, context_of, execute


def test_offered_share_falls_after_broken_or_frequent_limits(copy):
    site, meter_ids = SiteResources(copy), pl.Series("meter_id", [f"home {number}" for number in range(90)])
    for ago in (3, 4, 5, 6):
        context = context_of(site, "settle", FIRST_PLAN - timedelta(days=ago))
        homes = (
            meter_ids.slice(2 * (ago > 3))
            .to_frame()
            .with_columns(delivered_kwh=2.0 * (pl.col("meter_id") != "home 0"))
        )
        limits = homes.with_columns(
            interval_start=context.day.start, limit_kw=1.0, reduction_kw=2.0, price_per_mwh=100.0
        )
        with site.warehouse.transaction() as transaction:
            write(
                transaction,
                context,
                {
                    "capacity_limits": limits,
                    "capacity_results": homes.with_columns(kept=True, amount=0, fee=0),
                },
            )
    with (context := context_of(site, "plan", FIRST_PLAN)).reading() as view:
        shares = read_offered_shares(view, meter_ids)
    assert shares[:2].tolist() == [0.5, 1] and set(shares[2:]) == {0, 1} and 0.5 < shares[2:].mean() < 0.85

    # A batch has not made yesterday's limits yet, so they may not be what makes a household busy.
    earliest, eve = (FIRST_PLAN - timedelta(days=ago) for ago in (6, 1))
    execute(SiteResources(copy), f"UPDATE history.capacity_limits SET day = '{eve}' WHERE day = '{earliest}'")
    with context.reading() as view:
        assert (read_offered_shares(view, meter_ids)[2:] == 1).all()
