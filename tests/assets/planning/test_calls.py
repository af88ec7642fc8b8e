"""Operators' events and devices. The later rounds are here too, as they extend the same first round."""

import shutil
from dataclasses import replace
from datetime import time

import polars as pl
import pytest

from flexday.assets.catalogue import GRAPH
from flexday.assets.planning.calls import calls
from flexday.calendar import DAY
from flexday.flows.redispatch import redispatch
from flexday.pipeline.context import SiteResources
from flexday.pipeline.materialize import materialize
from flexday.settings.events import Dispatch
from flexday.workspace import Workspace
from tests.sites import LAST, TOWN, context_at, flexday, live, sql, store

HOME, DRIVER, AWAY = TOWN.customers.filter(programme="event")["meter_id"][:3]
EVENTS = f"""event_id,start,end,target_kw,feeder,node,issued_at
small,{LAST} 02:00,03:00,30,,,
huge,{LAST} 09:00,10:00,9000,ieee37,,
far,{LAST} 11:10,11:40,9000,ieee37,734,
late,{LAST} 13:00,15:00,31,ieee37,,{LAST} 08:00
later,{LAST} 14:00,16:00,9000,ieee37,,{LAST} 08:00
"""
DEVICES = f"""device_id,kind,meter_id,feeder,node,max_kw,cost_per_mwh,capacity_kwh,initial_kwh,promised_kwh,\
arrival,departure,discharge_kw
chp,generator,,ieee37,701,20,80,,,,,,
spot,additional supplier,,,,500,200,,,,,,
pack,battery,,ieee37,701,5,,10,,,,,
boiler,relay,{HOME},,,0.5,,,,,,,
car,vehicle,{DRIVER},,,7,,40,20,30,01:00,12:00,4
hurried,vehicle,{DRIVER},,,7,,40,10,36,23:00,01:00,
"""


@pytest.fixture(scope="module")
def site(finished, tmp_path_factory):
    workspace = Workspace.open(shutil.copytree(finished.root, tmp_path_factory.mktemp("events") / "site"))
    files = {"events": EVENTS, "devices": DEVICES}
    files["customers"] = TOWN.customers.with_columns(
        available_hours=pl.when(meter_id=AWAY).then(pl.lit("17-21"))
    ).write_csv()
    for kind, text in files.items():
        (workspace.inbox / kind / "more.csv").write_text(text)
    flexday("ingest", "-w", workspace.root)
    site = SiteResources(workspace)
    with site.warehouse.in_use():
        yield site


def of(rows, name):
    return rows.filter(event_id=f"{LAST}-op-{name}")


def at(site, rows, hour):
    return rows.filter(interval_start=site.calendar.at(LAST, time(hour)))


@pytest.fixture(scope="module")
def plan(site):
    """The day's first round made again, with the schedule having bought 15 kW of the generator at 02:00."""
    context = context_at(site, LAST, site.calendar.planned(LAST))
    schedule = live(site, f"FROM day_ahead_schedule WHERE day = '{LAST}'")
    bought = (
        at(site, schedule, 2)
        .head(1)
        .with_columns(resource=pl.lit("chp"), kind=pl.lit("generation"), power_kw=15.0)
    )
    store(context, {"day_ahead_schedule": pl.concat([schedule, bought])})
    tables = calls(context).tables
    return {**tables, "warnings": store(context, tables, GRAPH.daily["calls"].checks)}


def test_cheap_devices_are_dispatched_first_within_unscheduled_capacity(site, plan):
    given_kw = dict(
        at(site, plan["device_dispatch"], 2).filter(pl.col("power_kw") > 0)["device_id", "power_kw"].rows()
    )
    assert given_kw["chp"] == 5 and sum(given_kw.values()) == pytest.approx(30, abs=0.002)
    assert of(plan["calls"], "small").is_empty()


def test_excessive_target_calls_all_available_and_reports_shortfall(site, plan):
    rated = set(live(site, f"FROM trust_rates WHERE day = '{LAST}'")["meter_id"])
    called = of(plan["calls"], "huge")
    assert set(called["meter_id"]) == rated - {AWAY}
    (target,) = of(plan["event_targets"], "huge").to_dicts()
    assert target["shortfall_kw"] == pytest.approx(9000 - called["requested_kw"].sum() - target["local_kw"])
    assert f"op-huge is up to {target['shortfall_kw']:,.1f} kW short" in plan["warnings"]["targets_met"]
    used = at(site, plan["device_dispatch"], 9).filter(pl.col("power_kw") > 0)
    assert set(used["device_id"]) == {"chp", "pack", "boiler", "car"}


def test_node_event_calls_only_downstream_customers(plan):
    nodes = of(plan["calls"], "far").join(TOWN.customers, on="meter_id")["node"]
    assert len(nodes) and set(nodes) <= {"734", "710", "735", "736", "737", "738", "711", "740", "741"}


def test_vehicle_reaches_promised_charge_or_is_reported_short(plan):
    assert plan["vehicle_charges"]["device_id", "short_kwh"].rows() == [
        ("car", 0),
        ("hurried", 12.7),
    ]
    assert "hurried will leave 12.7 kWh short" in plan["warnings"]["promises_hold"]


def test_rebound_is_placed_today_or_in_tomorrows_plan(site, plan):
    def owed_kwh(tables):
        return tables["recoveries"]["recovery_kw"].sum() + tables["deferred_load"]["energy_kwh"].sum()

    context = context_at(
        site, LAST, site.calendar.planned(LAST), dispatch=Dispatch(returning_share=0.5, return_min_hours=14)
    )
    tables, car_kw = (
        calls(context).tables,
        plan["device_dispatch"].filter(device_id="car")["power_kw"].clip(0),
    )
    moved_kwh = tables["event_targets"].filter(pl.col("source") != "offer")["called_kw"].sum() - car_kw.sum()
    assert owed_kwh(tables) - owed_kwh(plan) == pytest.approx(0.5 * moved_kwh, abs=0.1)

    tomorrow = replace(context, day=site.calendar.day(LAST + DAY), moment=site.calendar.planned(LAST + DAY))
    placed_kwh = []
    for deferred in (tables["deferred_load"], tables["deferred_load"].clear()):
        store(context, {"deferred_load": deferred})
        placed_kwh.append(calls(tomorrow).tables["recoveries"]["recovery_kw"].sum())
    assert 1 < placed_kwh[0] - placed_kwh[1] <= tables["deferred_load"]["energy_kwh"].sum() + 1e-3
    store(context, {"deferred_load": plan["deferred_load"]})


@pytest.fixture(scope="module")
def second_round(site, plan):
    context = context_at(site, LAST, site.calendar.at(LAST, time(12, 30)))
    tables = redispatch(context).tables
    store(context, tables)
    return context, tables


def test_late_event_gets_second_round_that_preserves_the_first(plan, second_round):
    context, tables = second_round
    assert of(plan["calls"], "late").is_empty() and of(tables["calls"], "later").height
    assert tables["calls"].filter(round=1).sort(pl.all()).rows() == plan["calls"].sort(pl.all()).rows()
    assert tables["calls"].filter(round=2)["interval_start"].min() > context.moment
    assert of(tables["event_targets"], "late")["shortfall_kw"][0] == 0
    begun = pl.col("interval_start") < context.moment
    for name in ("device_dispatch", "recoveries"):
        assert set(tables[name].filter(begun).rows()) == set(plan[name].filter(begun).rows())


def test_second_round_is_idempotent(second_round):
    assert redispatch(second_round[0]).tables == {}


def test_overlapping_events_never_pay_energy_twice(site, second_round):
    with site.warehouse.transaction() as transaction:
        transaction.connection.execute(f"DELETE FROM history.remuneration WHERE day = '{LAST}'")
    for asset in ("deliveries", "trust", "remuneration"):
        materialize(site, GRAPH, GRAPH.daily[asset], LAST)
    rows = live(
        site,
        f"""WITH physical AS (
               SELECT meter_id, sum(baseline_kw - import_kwh + export_kwh) AS kwh, max(events) AS events
               FROM (SELECT meter_id, interval_start, max(baseline_kw) AS baseline_kw, count(*) AS events
                     FROM baselines WHERE day = '{LAST}' GROUP BY ALL)
               JOIN readings USING (meter_id, interval_start) GROUP BY ALL)
           SELECT events, kwh, sum(delivered_kwh) AS booked_kwh
           FROM physical JOIN remuneration USING (meter_id)
           WHERE day = '{LAST}' GROUP BY meter_id, events, kwh""",
    )
    assert rows["events"].max() > 1
    assert rows["booked_kwh"].to_numpy() == pytest.approx(rows["kwh"].to_numpy(), abs=0.005)


def test_real_time_block_is_called_once(site, second_round):
    context = context_at(site, LAST, site.calendar.at(LAST, time(21, 15)))
    blocks = live(site, f"FROM offer_blocks WHERE day = '{LAST}' AND programme = 'event'")
    block = live(site, "FROM offers").join(blocks, on=["day", "block"])
    block = at(site, block, 23).filter(kind="curtail").sort("max_kw").tail(1)
    store(
        context,
        {"real_time_dispatch": block.select("kind", "interval_start", resource="block", power_kw="max_kw")},
    )
    tables = redispatch(context).tables
    called = tables["calls"].filter(pl.col("event_id").str.contains("-rt-"))
    assert called["requested_kw"].sum() == pytest.approx(block["max_kw"].item(), abs=0.01) and called.height
    store(context, tables)
    assert redispatch(context).tables == {}


def test_accepted_block_calls_customers_in_trust_order(finished):
    order = sql(
        finished,
        """WITH bought AS (
               SELECT day, resource AS block, interval_start, hour(interval_start) + 1 AS position
               FROM day_ahead_schedule
               ANTI JOIN (FROM event_targets WHERE source <> 'offer') USING (day, interval_start)
               WHERE kind IN ('curtail', 'shift') AND power_kw > 0)
           SELECT min(rate) FILTER (requested_kw > 0) AS called,
                  max(rate) FILTER (requested_kw IS NULL AND room_kw[position] > 0) AS passed_over
           FROM bought JOIN offer_members USING (day, block) JOIN trust_rates USING (day, meter_id)
           LEFT JOIN calls USING (day, meter_id, interval_start)
           GROUP BY day, zone, interval_start""",
    ).drop_nulls()
    assert order.height
    assert (order["called"] >= order["passed_over"] - 1e-6).all()
