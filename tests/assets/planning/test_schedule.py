from datetime import UTC, datetime

import polars as pl
import pytest

from flexday.assets.catalogue import GRAPH
from flexday.errors import FlexdayError, InputError
from flexday.ingest.inbox import ingest_inbox
from flexday.pipeline.context import SiteResources
from flexday.pipeline.due import days_of, read_backlog
from flexday.pipeline.materialize import materialize
from flexday.queries.summaries.schedule import bus_imbalances, read_schedule_summary
from flexday.reporting.schedule_text import describe_imbalances, describe_planned_imbalances
from flexday.settings.market import Grid
from flexday.workspace import Workspace
from tests.grid_sites import FIRST, QUICK, SECOND, example, hourly, stored_recourse
from tests.sites import LAST, live, run_assets, send

TWO_BUSES = """function mpc = two
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1 3 0 0 0 0 1 1 0 230 1 1.1 0.9;
    2 1 100 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
    1 50 0 0 0 1 100 1 200 0;
    2 50 0 0 0 1 100 1 200 0;
];
mpc.branch = [
    1 2 0 0.1 0 60 0 0 0 0 1 -360 360;
];
mpc.gencost = [
    2 0 0 2 10 0;
    2 0 0 2 30 0;
];
"""


def test_minimum_up_time_carries_into_next_day(tmp_path):
    load = hourly(
        "timestamp,load_mw", lambda day, hour: 255 * (day == FIRST and hour == 23) or 170, (FIRST, SECOND)
    )
    units = "unit_id,bus,cost_per_mwh,min_mw,max_mw,min_up_hours\nG1,3,10,0,200,0\nG2,4,40,10,100,3\n"
    site = example(tmp_path / "grid", load=load, units=units, offers=None, farms=None, wind=None)
    run_assets(site, FIRST, "scenarios", "schedule", **QUICK)
    run_assets(site, SECOND, "scenarios", "schedule", **QUICK)
    on = live(site, "FROM commitments WHERE resource = 'G2' AND is_on ORDER BY interval_start")
    assert [start.hour for start in on["interval_start"]] == [23, 0, 1] and on["hours_so"].to_list() == [
        1,
        2,
        3,
    ]


def test_days_are_scheduled_in_order_and_need_a_full_day_of_load(tmp_path):
    load = hourly("timestamp,load_mw", lambda day, hour: 170, (FIRST, SECOND)) + "\n2025-01-17 00:00,170"
    site = example(tmp_path / "grid", load=load, farms=None, wind=None)
    assert days_of("plan", read_backlog(site, GRAPH).due(datetime(2025, 2, 1, tzinfo=UTC))) == [FIRST, SECOND]
    assert days_of("plan", read_backlog(site, GRAPH).due(datetime(2025, 1, 15, tzinfo=UTC))) == [FIRST]
    for day in (FIRST, SECOND):
        materialize(site, GRAPH, GRAPH.daily["scenarios"], day)
    with pytest.raises(FlexdayError, match="starts from that of 2025-01-15"):
        materialize(site, GRAPH, GRAPH.daily["schedule"], SECOND)


def test_shortage_names_bus_and_hours(tmp_path):
    load = hourly("timestamp,bus,load_mw", lambda day, hour: f"5,{400 if hour in (17, 18) else 150}")
    site = example(tmp_path / "grid", load=load, offers=None, farms=None, wind=None)
    materialize(site, GRAPH, GRAPH.daily["scenarios"], FIRST)
    assert "Bus 5 sheds" in materialize(site, GRAPH, GRAPH.daily["schedule"], FIRST).warnings["load_served"]
    with site.context(FIRST).reading() as view:
        paragraphs = describe_planned_imbalances(read_schedule_summary(view), site.settings)
    lines = [line for label, (line,) in paragraphs if label == "SHORTAGE"]
    assert any(
        line.startswith("Bus 5 sheds up to") and line.endswith("forecast: 17:00-19:00.") for line in lines
    )
    stored_recourse(site, FIRST, 8)
    with site.context(FIRST).reading() as view:
        imbalances = bus_imbalances(view.rows("real_time_dispatch"), view.day)
    ((label, (line,)),) = describe_imbalances(imbalances, site.settings, "in the dispatch")
    assert label == "SHORTAGE" and line.startswith("Bus 5") and line.endswith("dispatch: 17:00-19:00.")


def test_matpower_case_follows_merit_order_up_to_branch_limit(tmp_path):
    workspace = Workspace.create(tmp_path / "grid", {"timezone": "UTC"})
    (workspace.inbox / "grid" / "two.m").write_text(TWO_BUSES)
    site = SiteResources(workspace)
    assert not ingest_inbox(workspace, site.warehouse).refused
    run_assets(site, FIRST, "scenarios", "schedule")
    prices = live(site, "SELECT DISTINCT bus, price_per_mwh FROM bus_prices ORDER BY bus")
    assert prices.rows() == [("1", 10), ("2", 30)]
    costs = live(site, "SELECT expected_cost, foresight_value FROM schedule_costs")
    assert costs.row(0) == (pytest.approx(24 * (60 * 10 + 40 * 30)), None)


@pytest.mark.slow
def test_site_joins_grid_at_its_bus_with_its_offers(copy, tmp_path):
    grid = {
        "buses": "bus,load_mw\ncoal,0\ntown,5\n",
        "branches": "from_bus,to_bus,reactance_pu,rating_mw\ncoal,town,0.1,5.1\n",
        "units": "unit_id,bus,max_mw,cost_per_mwh\ncheap,coal,50,20\ndear,town,50,900\n",
    }
    for name, text in grid.items():
        (copy.inbox / "grid" / f"{name}.csv").write_text(text)
    site = SiteResources(copy)
    assert not ingest_inbox(copy, site.warehouse).refused
    with pytest.raises(InputError, match=r"site_bus is 'twn'.*did you mean 'town'"):
        run_assets(site, LAST, "scenarios", "schedule", market=QUICK["market"], grid=Grid(site_bus="twn"))
    run_assets(site, LAST, "schedule", market=QUICK["market"], grid=Grid(site_bus="town", gap=0.05))

    kinds = set(live(site, f"SELECT kind FROM day_ahead_schedule WHERE day = '{LAST}'")["kind"])
    assert {"curtail", "generation", "load"} <= kinds and "position" not in kinds
    highest = live(site, "SELECT bus, max(price_per_mwh) FROM bus_prices GROUP BY bus ORDER BY bus")
    assert highest.rows() == [("coal", pytest.approx(20)), ("town", pytest.approx(900))]


def test_devices_run_when_profitable_and_within_their_hours(copy):
    devices = pl.DataFrame(
        [
            {
                "device_id": "chp",
                "kind": "generator",
                "max_kw": 30,
                "min_kw": 10,
                "cost_per_mwh": 1,
                "from_hour": 22,
                "to_hour": 2,
            },
            {"device_id": "diesel", "kind": "generator", "max_kw": 30, "cost_per_mwh": 9999},
            {
                "device_id": "store",
                "kind": "battery",
                "max_kw": 20,
                "capacity_kwh": 40,
                "initial_kwh": 10,
                "efficiency": 1,
            },
        ]
    )
    send(copy, "devices", "own", devices)
    site = SiteResources(copy)
    assert not ingest_inbox(copy, site.warehouse).refused
    run_assets(site, LAST, "schedule", market=QUICK["market"])
    rows = live(site, f"FROM day_ahead_schedule WHERE day = '{LAST}' ORDER BY interval_start")
    assert rows.filter(resource="chp")["power_kw"].to_list() == pytest.approx([30] * 2 + [0] * 20 + [30] * 2)
    assert "diesel" not in rows["resource"]
    charge_kwh = 10 - rows.filter(resource="store")["power_kw"].cum_sum()
    assert (charge_kwh.min(), charge_kwh.max(), charge_kwh[-1]) == pytest.approx((0, 40, 10), abs=1e-4)
