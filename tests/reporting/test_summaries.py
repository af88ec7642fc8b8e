from datetime import time

import polars as pl
import pytest
from pydantic import TypeAdapter

from flexday.flows.records import MpcStep
from flexday.pipeline.context import SiteResources
from flexday.reporting.summaries import (
    summarise_hindsight,
    summarise_plan,
    summarise_settlement,
    summarise_steering,
)
from tests.sites import LAST


def test_summaries_survive_a_round_trip_through_json(finished):
    site = SiteResources(finished)
    step = MpcStep(site.calendar.at(LAST, time(9)), "revised", 3, 1.5, published="prices calls")
    with site.context(LAST).reading() as view:
        summaries = [summarise_plan(view), summarise_settlement(view), summarise_steering(view, [step])]
    for summary in (*summaries, summarise_hindsight(site.context(LAST))):
        adapter = TypeAdapter(type(summary))
        assert summary and adapter.validate_json(adapter.dump_json(summary, warnings="error")) == summary


def test_plan_figures_match_the_outbox(finished):
    with SiteResources(finished).context(LAST).reading() as view:
        programme = summarise_plan(view).programme
    prices, calls = (pl.read_csv(finished.outbox / str(LAST) / f"{name}.csv") for name in ("prices", "calls"))
    assert programme.tariffs.count == prices.n_unique(["feeder", "class_id"])
    assert programme.tariffs.highest_per_mwh == pytest.approx(prices["price_per_mwh"].max())
    assert programme.calls.customers == calls["meter_id"].n_unique()
    assert programme.calls.requested_kwh == pytest.approx(calls["requested_kw"].sum())
