from datetime import date

import polars as pl
import pytest

from flexday.backtest.caveats import about_the_data, about_the_solves
from flexday.backtest.page import page_of
from flexday.backtest.settlement import read_settled
from flexday.cli.backtest import show_comparison
from flexday.pipeline.context import SiteResources
from flexday.publish.page import render
from flexday.workspace import Workspace
from tests.backtest.cases import made_up, store
from tests.sites import SETTINGS


def test_totals_and_their_distance_from_flat_come_out_as_by_hand():
    current = made_up("other").totals.row(by_predicate=pl.col("variant") == "current", named=True)
    # Against flat, the days earn -25 and -55, and save breaches worth 0 and 130.
    expected = {
        "profit": 760,
        "profit_over_flat": -80,
        "profit_error": 30,
        "days_better": 1,
        "value": 740,
        "value_over_flat": 50,
        "value_error": 100,
        "lowest_pu": 0.974,
        "simulated": False,
        "simulated_kwh": None,
    }
    assert {name: current[name] for name in expected} == expected


def test_a_table_has_its_words_with_it_and_csv_stands_alone(capsys):
    show_comparison(made_up("=other"), "table")
    assert "never saw" in (table := capsys.readouterr().out)
    assert "current -80.00 30.00 50.00 100.00 1" in " ".join(table.split())
    show_comparison(made_up("=other"), "csv")
    out, err = capsys.readouterr()
    assert "never saw" in err and pl.read_csv(out.encode())["variant"][3] == "'=other"


def test_a_page_leaves_out_feeders_that_the_site_lacks_and_says_what_the_readings_never_saw():
    unknown = pl.Series([None] * 10, dtype=pl.Float64)
    none = dict.fromkeys(
        ("lowest_pu", "highest_pu", "highest_loading", "breach_hours", "breach_kwh"), unknown
    )
    comparison = made_up("other", **none)
    html = render(page_of(comparison), plotly_file="plotly.js")
    assert "80 EUR less than flat" in html and "never saw" in html and "voltage" not in html
    assert comparison.total("current", "value") == 760


@pytest.mark.parametrize(("breach_kwh", "answer"), [([90.0, 95], "current"), ([0.0, 185], "No clear winner")])
def test_a_lead_makes_a_winner_only_if_it_stands_out_of_its_noise(breach_kwh, answer):
    comparison = made_up("other", breach_kwh=breach_kwh * 2 + [0, 0] + breach_kwh * 2)
    assert page_of(comparison).tiles[-1].answer == answer


def test_a_reader_is_told_of_corrections_gaps_and_unfinished_solves(tmp_path):
    site, on = SiteResources(Workspace.create(tmp_path, SETTINGS)), date(2025, 1, 31)
    corrected = [date(2024, 12, 1), date(2025, 1, 10), date(2025, 2, 1)]
    store(site, "corrections", day=corrected, interval_start=list(map(site.calendar.at, corrected)))
    rows = pl.DataFrame({"variant": ["slow"], "day": on, "filled_kwh": 12.3, "unfinished_solves": 2})
    told = [*about_the_data(site, rows, asked_days=1, refused_files=1), *about_the_solves([rows])]
    expected = ("corrected 1 value of", "about 12 kWh", "1 file of the inbox", "slow had 2 solves")
    assert all(words in line for words, line in zip(expected, told, strict=True))


def test_pay_is_netted_in_each_month_and_spread_by_what_was_asked(tmp_path):
    site = SiteResources(Workspace.create(tmp_path, SETTINGS))
    days = [date(2025, 1, 29), date(2025, 1, 30), date(2025, 1, 31), date(2025, 2, 1)]
    calls = {"day": days, "meter_id": ["a", "a", "b", "b"], "delivered_kwh": [999.0, 100, -40, 10]}
    with site.warehouse.in_use():
        store(site, "publications", day=days)
        store(site, "deliveries", **calls, requested_kwh=[10.0, 30, 10, 10])
        store(
            site,
            "remuneration",
            **calls,
            kind="delivery",
            amount=[199.8, 20, -8, 2],
            pay_per_mwh=200.0,
            penalty=0,
        )
        store(site, "remuneration", day=days[2:3], reference="capacity", kind="capacity", amount=5)
        store(site, "remuneration", day=days[2:3], reference="2025-01", kind="netting", amount=-77)
        with site.warehouse.as_of() as view:
            settled = read_settled(view, days[1])
    assert settled["pay"].to_list() == pytest.approx([0.75 * 12, 0.25 * 12 + 5, 2])
