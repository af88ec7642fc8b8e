"""What a page shows, against the files that went in and out."""

import re
from collections import Counter

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexday.calendar import DAY
from flexday.operations.retention import DETAIL_TABLES
from flexday.pipeline.context import SiteResources
from flexday.reporting.pages.feeder_map import tree_places
from flexday.reporting.pages.headlines import headlines
from flexday.reporting.pages.report_day import ReportDay
from flexday.reporting.pages.schedule import KINDS
from flexday.warehouse.tables import TABLES
from tests.report.pages import Shown, alter
from tests.sites import LAST, SCALE, TOWN, sql


@pytest.fixture(scope="module")
def settled(finished):
    return Shown(finished, LAST)


def sent(workspace, name):
    rows = pl.read_csv(workspace.outbox / str(LAST) / f"{name}.csv")
    return rows.with_columns(clock=pl.col("interval_start").str.slice(11, 5))


def by_clock(trace):
    return {clock: value for clock, value in zip(trace["x"], trace["y"], strict=True) if value}


def test_prices_and_calls_are_those_of_the_outbox_at_the_same_local_times(finished, settled):
    chart = "Tariffs against the wholesale price"
    for (class_id,), rows in sent(finished, "prices").group_by("class_id"):
        published = dict(rows.select("clock", "price_per_mwh").rows())
        assert by_clock(settled.trace(chart, f"Class {class_id}")) == pytest.approx(published)
    wholesale = TOWN.prices(finished.settings.calendar.day(LAST))["day_ahead_per_mwh"]
    assert settled.y(chart, "Wholesale") == pytest.approx(wholesale.to_numpy())

    asked = dict(sent(finished, "calls").group_by("clock").agg(pl.sum("requested_kw")).rows())
    assert by_clock(settled.trace("Requested against delivered", "Requested")) == pytest.approx(asked)
    assert f"kW at {max(asked, key=asked.get)}" in settled.blocks["Requested against delivered"].reading


def test_the_outturn_is_what_the_town_drew(finished, settled):
    drawn_kw = SCALE * TOWN.load_kw(finished.settings.calendar.day(LAST)).sum(axis=0)
    chart = "Forecast against outturn, 31 Jan"
    assert settled.y(chart, "Metered") == pytest.approx(drawn_kw, rel=1e-3)
    error_kw = np.abs(settled.y(chart, "Planned") - drawn_kw).mean()
    assert f"off by {error_kw:.0f} kW" in settled.blocks[chart].reading


def test_the_schedule_s_bars_meet_its_load_and_deliveries_add_up_to_what_is_paid_on(finished, settled):
    *supplies, load = settled.blocks["The day-ahead schedule"].figure["data"]
    assert sum(each["y"] for each in supplies) == pytest.approx(load["y"], abs=1e-3)
    delivered_kwh, pay = sql(
        finished,
        f"""SELECT sum(delivered_kwh), sum(amount) FROM remuneration
            WHERE day = '{LAST}' AND kind = 'delivery'""",
    ).row(0)
    for chart, name in (("Requested against delivered", "Delivered"), ("Delivery by customer", "Customer")):
        assert settled.y(chart, name).sum() == pytest.approx(delivered_kwh, abs=0.05)
    assert settled.blocks["Events"].rows["Pay, EUR"].sum() == pay


@pytest.mark.parametrize("table", ["day_ahead_schedule", "real_time_dispatch"])
def test_every_kind_of_power_has_its_bar(table):
    (rule,) = (column.rule for column in TABLES[table].columns if column.name == "kind")
    assert set(re.findall(r"'(\w+)'", rule)) - set(KINDS) <= {"load"}


def test_the_drawing_marks_the_nodes_of_the_breaches_and_no_others(finished, settled):
    at_risk = set(sql(finished, f"SELECT element FROM breaches WHERE day = '{LAST}'")["element"])
    marked = {
        node
        for trace in settled.blocks["Feeder ieee37 by risk"].figure["data"]
        if trace["name"] in ("Too little margin", "Breach")
        for node in trace.get("text", [])
    }
    assert at_risk and marked == at_risk


def test_a_day_that_is_not_settled_shows_no_delivery_and_an_earlier_outturn(finished, settled):
    titles = set(Shown(finished, LAST + DAY).blocks)
    later = {"The settlement", "Delivery by customer", "Pay"}
    assert later <= set(settled.blocks) and not later & titles
    assert "Forecast against outturn, 30 Jan" in titles


def test_the_first_screen_follows_what_is_stored(copy):
    site = SiteResources(copy)

    def tiles_after(statement):
        alter(copy, statement)
        with site.context(LAST).reading() as view:
            return headlines(ReportDay(site, view, site.calendar.day(LAST)), ())[0]

    safety, _, needs = tiles_after("UPDATE history.breaches SET expected_excess = 0.01")
    assert (safety.answer, safety.tone) == ("No: breach expected", "bad") and "ieee37" in needs.details[0]
    assert tiles_after("UPDATE history.breaches SET expected_excess = -0.01")[0].answer == "At risk"
    safety, money, needs = tiles_after(
        """DELETE FROM history.breaches; DELETE FROM history.warnings;
           UPDATE history.tariff_profits SET profit = -1234.4"""
    )
    assert [tile.answer for tile in (safety, money, needs)] == ["Yes", "Tariffs lose 1,234 EUR", "Nothing"]
    safety, _, needs = tiles_after(
        "UPDATE history.solver_runs SET status = 'fallback'; UPDATE history.feeder_checks SET ac = NULL"
    )
    assert safety.tone == "bad" and "Every limit holds" not in str(safety.details)
    assert needs.answer == "2 things" and "the safe one went out" in needs.details[0]
    safety, *_ = tiles_after("DELETE FROM history.feeder_checks; UPDATE history.roster SET feeder = ''")
    assert safety.answer == "Not checked" and "Every limit holds" not in str(safety.details)


@pytest.mark.parametrize(("spared", "answer"), [(0, "Yes"), (50, "At risk")])
def test_a_plan_is_not_safe_by_a_response_that_was_measured_not_to_come(copy, spared, answer):
    alter(
        copy,
        f"""DELETE FROM history.breaches;
            DELETE FROM history.warnings WHERE name <> 'limits_hold';
            UPDATE history.warnings SET name = 'response_as_planned';
            UPDATE history.tariff_profits SET flat_remedy_cost = remedy_cost + {spared}""",
    )
    safety = Shown(copy, LAST).safety
    assert safety.answer == answer and ("measured not to" in safety.details[-1]) == bool(spared)


def test_many_feeders_at_risk_are_one_thing_to_see_to_with_the_broken_one_first(copy):
    alter(
        copy,
        """DELETE FROM history.warnings;
           INSERT INTO history.breaches
           SELECT breaches.* REPLACE ('f' || n AS feeder, if(n = 7, 1, -1) AS expected_excess)
           FROM history.breaches, range(9) AS copies(n);
           DELETE FROM history.breaches WHERE feeder = 'ieee37'""",
    )
    (told,) = (each for each in Shown(copy, LAST).page.tiles[2].details if "at risk" in each)
    assert told.startswith("Feeder f7 ") and told.endswith("(6 more)")


def test_a_day_whose_working_tables_were_removed_keeps_its_prices_and_money(copy, settled):
    alter(copy, ";".join(f"DELETE FROM history.{name}" for name in DETAIL_TABLES))
    shown = Shown(copy, LAST)
    assert shown.page.tiles == settled.page.tiles and "Load before and after" not in shown.blocks
    assert {"Tariffs against the wholesale price", "The day-ahead schedule", "Pay"} <= set(shown.blocks)


@given(st.lists(st.floats(0, 0.999), min_size=1, max_size=30))
def test_no_two_nodes_of_a_drawing_meet_and_no_lines_cross(draws):
    lines = [(str(int(draw * (index + 1))), str(index + 1)) for index, draw in enumerate(draws)]
    places = tree_places(lines)
    assert set(Counter(places.values()).values()) == {1} and len(places) == len(lines) + 1
    spans = [(places[parent], places[child]) for parent, child in lines]
    for (depth, start), (next_depth, end) in spans:
        assert next_depth == depth + 1
        assert all((start - a) * (end - b) >= 0 for (at, a), (_, b) in spans if at == depth)


def test_a_feeder_of_thousands_of_nodes_in_a_row_is_laid_out():
    assert tree_places([(str(node), str(node + 1)) for node in range(5000)])["5000"] == (5000, 1)
