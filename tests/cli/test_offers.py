"""The commands `bid-curve`, `contracts` and `flexibility`."""

import json
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest

from flexday.settings.categories import published_categories
from flexday.workspace import Workspace
from tests.sites import LAST, SUBSCRIBERS, TOWN, flexday, sql


def test_bid_curve_reports_limit_below_fixed_load(finished):
    arguments = (
        "bid-curve",
        SUBSCRIBERS[0],
        "--day",
        LAST,
        "--limit",
        0.5,
        "--format",
        "json",
        "-w",
        finished.root,
    )
    answer = flexday(*arguments)
    fixed_kw = sql(
        finished, f"SELECT max(min_kw) FROM envelopes WHERE day = '{LAST}' AND meter_id = '{SUBSCRIBERS[0]}'"
    ).item()
    curve = pl.DataFrame(json.loads(answer.out))
    assert curve.filter(limit_kw=0.5)["shortfall_kw"].item() == pytest.approx(fixed_kw - 0.5, abs=0.001)
    assert "A limit of 0.5 kW is" in answer.err and "Answering the imbalance prices" in answer.err
    assert curve.height == 49 and curve["price_per_mwh"].is_sorted(descending=True)
    assert (
        json.loads(flexday(*arguments, "--window-minutes", 240).out)[0]["shortfall_kw"]
        < curve["shortfall_kw"][0]
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["contracts", "sim-018"], "did you mean"),
        (["contracts", TOWN.customers.filter(programme="event")["meter_id"][0]], "programme 'event'"),
        (["bid-curve", SUBSCRIBERS[0], "--day", "2024-01-01"], "its curves run from 2025-01-28"),
        (["bid-curve", SUBSCRIBERS[0], "--window-minutes", 90], "multiple of the site's 60"),
        (["bid-curve", SUBSCRIBERS[0], "--limit", "nan"], "finite"),
    ],
)
def test_household_commands_reject_invalid_arguments(finished, arguments, message):
    assert message in flexday(*arguments, "-w", finished.root, expect=2).err


def history(folder, names=("retail", "Cottage"), wide=False):
    """Three days at 80, 100 and 120 MW in each category."""
    stamps = [f"{datetime.fromisoformat('2025-03-03') + timedelta(hours=hour)}" for hour in range(72)]
    rows = pl.DataFrame({"timestamp": stamps, **{name: np.repeat([80, 100, 120], 24) for name in names}})
    if wide:
        rows = rows.rename({name: f"{name} (MW)" for name in names})
    else:
        rows = rows.unpivot(index="timestamp", variable_name="Category", value_name="load_mw")
    rows.write_csv(path := folder / "history.csv")
    return path


def flexibility(path, *arguments, expect=0):
    return flexday(
        "flexibility",
        path,
        "--timezone",
        "Europe/Copenhagen",
        "--price-days",
        40,
        "--format",
        "json",
        *arguments,
        expect=expect,
    )


def test_flexibility_reads_aggregate_history(tmp_path):
    def hours(*arguments, **form):
        return pl.DataFrame(json.loads(flexibility(history(tmp_path, **form), *arguments).out))

    firm, likely = hours(), hours("--confidence", 0.5)
    assert firm.equals(hours(wide=True)) and firm["base_kw"].to_list() == [200_000] * 24
    for way in ("less", "more"):
        low, mean, high = (firm[f"{way}_{name}_kw"] for name in ("min", "mean", "max"))
        assert ((low <= mean) & (mean <= high) & (high < 0.3 * 40_000)).all()
        assert 0 < hours("--rebound", "strict")[mean.name].sum() < mean.sum() < likely[mean.name].sum()
    assert hours("--from", "2025-03-04")["base_kw"][0] == 220_000


@pytest.mark.parametrize("wide", [False, True])
def test_flexibility_reads_every_published_category(tmp_path, wide):
    answer = flexibility(history(tmp_path, published_categories(), wide), "--price-days", 1)
    assert json.loads(answer.out)[0]["base_kw"] == 2_900_000 and "Warning" not in answer.err


def test_flexibility_rejects_invalid_input(tmp_path):
    assert "between 0 and 1" in flexibility(history(tmp_path), "--confidence", 95, expect=2).err
    assert "longer history" in flexibility(history(tmp_path), "--to", "2025-03-03", expect=2).err
    assert "--timezone" in flexday("flexibility", history(tmp_path), expect=2).err
    assert "did you mean 'retail'" in flexibility(path := history(tmp_path, ["retial"]), expect=2).err
    settings = Workspace.create(tmp_path / "own", {"timezone": "UTC"}).root / "flexday.toml"
    settings.write_text('timezone = "UTC"\n[offers.categories.retial]\nlike = "retail"\nramp_factor = 0.02\n')
    assert (
        json.loads(flexibility(path, "--price-days", 4, "-w", settings.parent).out)[0]["base_kw"] == 100_000
    )
