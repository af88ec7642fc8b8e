"""The schedule in a workspace: a grid alone, a site on a grid, and a site with devices."""

import shutil
from datetime import UTC, date, datetime

import polars as pl
import pytest

from flexday.assets.catalogue import GRAPH
from flexday.errors import FlexdayError, InputError
from flexday.flows.recourse import recourse
from flexday.ingest.inbox import ingest_inbox
from flexday.operations.six_bus import six_bus_workspace
from flexday.pipeline.context import DayContext, SiteResources
from flexday.pipeline.due import days_of, read_backlog
from flexday.pipeline.materialize import materialize, write
from flexday.reporting.schedule_summary import dispatch_items, schedule_items
from flexday.settings.market import Grid, Market
from flexday.workspace import Workspace
from tests.sites import LAST, flexday, live, outbox, run_steps, send, sql

FIRST, SECOND = date(2025, 1, 15), date(2025, 1, 16)
QUICK = {"market": Market(scenarios=2, value_information=False), "grid": Grid(gap=0.02)}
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


def example(folder, **files):
    """The six-bus example with some files replaced, or with None removed."""
    workspace = six_bus_workspace(folder)
    settings = folder / "flexday.toml"
    settings.write_text(
        settings.read_text()
        .replace("# scenarios = 10", "scenarios = 2")
        .replace("# gap = 0.005", "gap = 0.02")
    )
    for name, text in files.items():
        path = workspace.inbox / "grid" / f"{name}.csv"
        path.unlink() if text is None else path.write_text(text)
    site = SiteResources(Workspace.open(folder))
    assert not ingest_inbox(site.workspace, site.warehouse).refused
    return site


def hourly(header, value, days=(FIRST,)):
    return header + "".join(f"\n{day} {hour:02}:00,{value(day, hour)}" for day in days for hour in range(24))


def stored_recourse(site, day, hour):
    context = DayContext(site, site.calendar.day(day), site.calendar.day(day).starts[hour], site.settings)
    result = recourse(context)
    with site.warehouse.transaction() as transaction:
        write(transaction, context, result.tables)
    return result


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    site = example(tmp_path_factory.mktemp("alone") / "grid")
    return site, flexday("run", "-w", site.workspace.root).out


@pytest.mark.slow
def test_a_grid_alone_is_scheduled_published_and_final(alone):
    site, said = alone
    assert "Planned 2 days" in said and "with perfect foresight" in said and "Waiting" not in said
    files = outbox(site.workspace)
    assert {name.split("/")[1].split(".")[0] for name in files} >= {"schedule", "commitments", "bus_prices"}
    assert (
        "Nothing was due" in flexday("run", "-w", site.workspace.root).out and outbox(site.workspace) == files
    )
    assert sql(site.workspace, "SELECT DISTINCT source FROM scenarios").item() == "wind_speed"
    assert "at best on what was measured" in flexday("schedule", FIRST, "-w", site.workspace.root).out
    assert "no published plan" in flexday("schedule", "2025-02-01", "-w", site.workspace.root, expect=2).err


@pytest.mark.slow
def test_recourse_balances_the_measured_wind_and_leaves_the_past_alone(alone, tmp_path):
    site = SiteResources(Workspace.open(shutil.copytree(alone[0].workspace.root, tmp_path / "copy")))
    assert stored_recourse(site, FIRST, 8).tables and not stored_recourse(site, FIRST, 8).tables
    query = "SELECT * EXCLUDE (known_at) FROM real_time_dispatch WHERE hour(interval_start) {} ORDER BY ALL"
    past, ahead = live(site, query.format("<= 12")), live(site, query.format("> 12"))
    assert past["interval_start"].min().hour > 8
    stored_recourse(site, FIRST, 12)
    assert live(site, query.format("<= 12")).equals(past) and not live(site, query.format("> 12")).equals(
        ahead
    )
    returned = (
        "SELECT sum(power_kw) FROM real_time_dispatch WHERE kind IN ('shift', 'recovery') GROUP BY resource"
    )
    assert (live(site, returned).to_series().abs() < 1e-3).all()


def test_a_unit_that_starts_late_must_run_into_the_next_day(tmp_path):
    load = hourly(
        "timestamp,load_mw", lambda day, hour: 255 * (day == FIRST and hour == 23) or 170, (FIRST, SECOND)
    )
    units = "unit_id,bus,cost_per_mwh,min_mw,max_mw,min_up_hours\nG1,3,10,0,200,0\nG2,4,40,10,100,3\n"
    site = example(tmp_path / "grid", load=load, units=units, offers=None, farms=None, wind=None)
    run_steps(site, FIRST, "scenarios", "schedule", **QUICK)
    run_steps(site, SECOND, "scenarios", "schedule", **QUICK)
    on = live(site, "FROM commitments WHERE resource = 'G2' AND is_on ORDER BY interval_start")
    assert [start.hour for start in on["interval_start"]] == [23, 0, 1] and on["hours_so"].to_list() == [
        1,
        2,
        3,
    ]


def test_days_are_scheduled_in_order_and_only_with_a_whole_day_of_load(tmp_path):
    load = hourly("timestamp,load_mw", lambda day, hour: 170, (FIRST, SECOND)) + "\n2025-01-17 00:00,170"
    site = example(tmp_path / "grid", load=load, farms=None, wind=None)
    assert days_of("plan", read_backlog(site, GRAPH).due(datetime(2025, 2, 1, tzinfo=UTC))) == [FIRST, SECOND]
    assert days_of("plan", read_backlog(site, GRAPH).due(datetime(2025, 1, 15, tzinfo=UTC))) == [FIRST]
    for day in (FIRST, SECOND):
        materialize(site, GRAPH, GRAPH.daily["scenarios"], day)
    with pytest.raises(FlexdayError, match="starts from that of 2025-01-15"):
        materialize(site, GRAPH, GRAPH.daily["schedule"], SECOND)


def test_a_shortage_says_where_and_when(tmp_path):
    load = hourly("timestamp,bus,load_mw", lambda day, hour: f"5,{400 if hour in (17, 18) else 150}")
    site = example(tmp_path / "grid", load=load, offers=None, farms=None, wind=None)
    materialize(site, GRAPH, GRAPH.daily["scenarios"], FIRST)
    assert "Bus 5 sheds" in materialize(site, GRAPH, GRAPH.daily["schedule"], FIRST).warnings["load_served"]
    with site.warehouse.as_of() as view:
        lines = [text for label, text in schedule_items(site, view, FIRST) if label == "SHORTAGE"]
    assert any(
        line.startswith("Bus 5 sheds up to") and line.endswith("forecast: 17:00-19:00.") for line in lines
    )
    stored_recourse(site, FIRST, 8)
    with site.warehouse.as_of() as view:
        ((label, line),) = dispatch_items(site, view, FIRST)
    assert label == "SHORTAGE" and line.startswith("Bus 5") and line.endswith("dispatch: 17:00-19:00.")


def test_a_matpower_case_is_scheduled_in_merit_order_up_to_its_branch_limit(tmp_path):
    workspace = Workspace.create(tmp_path / "grid", {"timezone": "UTC"})
    (workspace.inbox / "grid" / "two.m").write_text(TWO_BUSES)
    site = SiteResources(workspace)
    assert not ingest_inbox(workspace, site.warehouse).refused
    run_steps(site, FIRST, "scenarios", "schedule")
    prices = live(site, "SELECT DISTINCT bus, price_per_mwh FROM bus_prices ORDER BY bus")
    assert prices.rows() == [("1", 10), ("2", 30)]
    costs = live(site, "SELECT expected_cost, foresight_value FROM schedule_costs")
    assert costs.row(0) == (pytest.approx(24 * (60 * 10 + 40 * 30)), None)


def test_scenarios_come_from_a_file_then_history_then_lead_time(tmp_path):
    days = [date(2025, 1, day) for day in range(3, 17)]
    wind = hourly(
        "timestamp,farm_id,forecast_mw,actual_mw",
        lambda day, hour: f"W1,10,{7 + 5 * (day.day % 3 == 0)}",
        days,
    )
    given = "timestamp,scenario,probability,farm_id,power_mw" + "".join(
        hourly("", lambda day, hour, row=row: row, [SECOND]) for row in ("calm,0.25,W1,1", "gale,0.75,W1,19")
    )
    site = example(tmp_path / "grid", wind=wind, scenarios=given)

    def drawn(day, **market):
        run_steps(site, day, "scenarios", market=Market(**market))
        rows = f"scenarios JOIN grid_outcomes USING (day, scenario, interval_start) WHERE day = '{day}'"
        return live(
            site, f"SELECT DISTINCT source, round(power_kw), round(probability, 2) FROM {rows} ORDER BY ALL"
        ).rows()

    assert drawn(SECOND) == [("file", 1000, 0.25), ("file", 19000, 0.75)]
    assert drawn(FIRST) == [("history", 7000, 0.64), ("history", 12000, 0.36)]
    assert {source for source, _, _ in drawn(FIRST, use_history=False)} == {"lead_time"}


@pytest.mark.slow
def test_a_site_joins_a_grid_at_its_bus_with_its_offers(copy, tmp_path):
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
        run_steps(site, LAST, "scenarios", "schedule", market=QUICK["market"], grid=Grid(site_bus="twn"))
    run_steps(site, LAST, "schedule", market=QUICK["market"], grid=Grid(site_bus="town", gap=0.05))

    kinds = set(live(site, f"SELECT kind FROM day_ahead_schedule WHERE day = '{LAST}'")["kind"])
    assert {"curtail", "generation", "load"} <= kinds and "position" not in kinds
    highest = live(site, "SELECT bus, max(price_per_mwh) FROM bus_prices GROUP BY bus ORDER BY bus")
    assert highest.rows() == [("coal", pytest.approx(20)), ("town", pytest.approx(900))]


def test_devices_run_when_they_pay_and_within_their_hours(copy):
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
    run_steps(site, LAST, "schedule", market=QUICK["market"])
    rows = live(site, f"FROM day_ahead_schedule WHERE day = '{LAST}' ORDER BY interval_start")
    assert rows.filter(resource="chp")["power_kw"].to_list() == pytest.approx([30] * 2 + [0] * 20 + [30] * 2)
    assert "diesel" not in rows["resource"]
    charge_kwh = 10 - rows.filter(resource="store")["power_kw"].cum_sum()
    assert (charge_kwh.min(), charge_kwh.max(), charge_kwh[-1]) == pytest.approx((0, 40, 10), abs=1e-4)


def test_a_history_of_load_alone_leaves_the_wind_its_own_spread(tmp_path):
    days = [date(2025, 1, day) for day in range(3, 16)]
    load = hourly("timestamp,load_mw,load_actual_mw", lambda day, hour: f"170,{160 + day.day}", days)
    site = example(tmp_path / "grid", load=load)
    run_steps(site, FIRST, "scenarios")
    spread = "SELECT series, stddev(power_kw) FROM grid_outcomes GROUP BY series, subject, interval_start"
    assert {series for series, kw in live(site, spread).rows() if kw > 100} == {"load", "farm"}
