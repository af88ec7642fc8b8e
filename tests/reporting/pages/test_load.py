import numpy as np
import polars as pl
import pytest

from tests.sites import LAST, SCALE, TOWN


def outbox_rows(workspace, name):
    rows = pl.read_csv(workspace.outbox / str(LAST) / f"{name}.csv")
    return rows.with_columns(clock=pl.col("interval_start").str.slice(11, 5))


def by_clock(trace):
    return {clock: value for clock, value in zip(trace["x"], trace["y"], strict=True) if value}


def test_prices_and_calls_match_the_outbox_in_local_time(finished, settled):
    chart = "Tariffs against the wholesale price"
    for (class_id,), rows in outbox_rows(finished, "prices").group_by("class_id"):
        published = dict(rows.select("clock", "price_per_mwh").rows())
        assert by_clock(settled.trace(chart, f"Class {class_id}")) == pytest.approx(published)
    wholesale = TOWN.prices(finished.settings.calendar.day(LAST))["day_ahead_per_mwh"]
    assert settled.y(chart, "Wholesale") == pytest.approx(wholesale.to_numpy())

    asked = dict(outbox_rows(finished, "calls").group_by("clock").agg(pl.sum("requested_kw")).rows())
    assert by_clock(settled.trace("Requested against delivered", "Requested")) == pytest.approx(asked)
    assert f"kW at {max(asked, key=asked.get)}" in settled.blocks["Requested against delivered"].caption


def test_metered_load_matches_the_simulated_town(finished, settled):
    drawn_kw = SCALE * TOWN.load_kw(finished.settings.calendar.day(LAST)).sum(axis=0)
    chart = "Forecast against outturn, 31 Jan"
    assert settled.y(chart, "Metered") == pytest.approx(drawn_kw, rel=1e-3)
    error_kw = np.abs(settled.y(chart, "Planned") - drawn_kw).mean()
    assert f"off by {error_kw:.0f} kW" in settled.blocks[chart].caption
