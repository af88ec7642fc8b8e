import polars as pl

from flexday.assets.planning.breaches import RISK_AS_PROMISED
from flexday.pipeline.context import SiteResources
from tests.assets.planning.replanning import replan, tomorrows_rows
from tests.sites import LAST, TOWN, sql


def test_every_limit_is_checked_by_ac_flow_and_risk_is_bounded(finished):
    found = sql(finished, f"FROM feeder_checks WHERE day = '{LAST}' AND kind <> 'inverter'")
    assert found.height == 3 * TOWN.lines.height * 24
    losses_pu = found.filter(unit="pu").select(pl.col("linear") - pl.col("ac")).to_series()
    assert 0 <= losses_pu.min() < 1e-4 < losses_pu.max() < 0.002
    held = sql(finished, "FROM feeder_checks ANTI JOIN breaches USING (day, element, kind, interval_start)")
    assert 0.02 < held["sampled_risk"].max() < 0.07


def test_high_sampled_risk_without_margins_raises_warning(copy):
    site = SiteResources(copy)
    lowest_pu = tomorrows_rows(site, "feeder_checks").filter(unit="pu")["ac"].min()
    context = replan(site, "breaches", feeder={"margins": "none", "min_voltage_pu": lowest_pu - 0.0002})
    assert tomorrows_rows(site, "tariff_profits").select("margins", "margin_cost").row(0) == ("none", 0)
    with context.reading() as view:
        assert RISK_AS_PROMISED.faults(view)
