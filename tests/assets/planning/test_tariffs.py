import polars as pl
import pytest

from flexday.pipeline.context import SiteResources
from flexday.queries.planning import read_planning_inputs
from tests.assets.planning.replanning import TOMORROW, replan, tomorrows_rows
from tests.sites import TOWN, flexday, run_assets, send, sql


def test_tariff_gives_up_profit_only_to_save_corrective_cost(finished):
    days = sql(finished, "FROM tariff_profits")
    assert (days["profit"] - days["remedy_cost"] > days["flat_profit"] - days["flat_remedy_cost"]).all()
    assert days["margin_cost"].min() >= 0 < days["margin_cost"].max()


def test_set_points_prevent_overvoltage_if_inverters_are_controlled(copy):
    site, strict = SiteResources(copy), {"max_voltage_pu": 1.0, "min_voltage_pu": 0.9}
    noon = site.calendar.day(TOMORROW).starts[12]
    send(copy, "plants", "plants", TOWN.plants.with_columns(rating_kva=2000))
    sunny = pl.DataFrame({"plant_id": "pv_711", "timestamp": [noon], "forecast_kw": 1900.0})
    send(copy, "production", "sunny", sunny)
    flexday("ingest", "-w", copy.root)

    context = replan(site, "breaches", feeder=strict)
    told = (
        tomorrows_rows(site, "set_points").filter(plant_id="pv_711", interval_start=noon).row(0, named=True)
    )
    assert (
        told["reactive_kvar"] < 0 and told["limit_kw"] == pytest.approx(1900 - told["curtailed_kw"]) != 1900
    )
    with context.reading() as view:
        assert read_planning_inputs(view).plants.forecast_kw[1, 12] == told["limit_kw"]
    checked = tomorrows_rows(site, "feeder_checks").filter(interval_start=noon)
    assert checked.filter(unit="pu")["ac"].max() <= 1 and checked.filter(kind="inverter").height

    replan(site, "breaches", feeder={**strict, "control_inverters": False})
    assert tomorrows_rows(site, "set_points").is_empty()
    assert (
        tomorrows_rows(site, "breaches")
        .filter(kind="overvoltage", interval_start=noon)["expected_excess"]
        .max()
        > 0
    )


@pytest.mark.parametrize("least_energy", ["forecast", "smallest_day"])
def test_rational_model_reports_claimed_profit_gap_and_tied_load(copy, least_energy):
    site = SiteResources(copy)
    run_assets(
        site,
        TOMORROW,
        "envelopes",
        profiles=site.settings.profiles.model_copy(update={"least_energy": least_energy}),
    )
    replan(site, tariff={"customer_model": "rational"})
    profits, run = (
        tomorrows_rows(site, "tariff_profits").row(0, named=True),
        tomorrows_rows(site, "solver_runs").filter(model="tariff"),
    )
    assert profits["claimed_profit"] > profits["tied_profit"]
    assert run["objective"].item() <= run["bound"].item() + 1e-6
    energy_kw = tomorrows_rows(site, "planned_load")["shift_kw"].sum()
    assert energy_kw == pytest.approx(0, abs=1e-3) if least_energy == "forecast" else energy_kw < -10


def test_solver_timeout_gives_flat_price_with_gap(copy):
    site = SiteResources(copy)
    replan(site, solver={"time_limit_seconds": 1e-9})
    run = tomorrows_rows(site, "solver_runs").filter(model="tariff").row(0, named=True)
    assert run["status"] == "fallback" and run["bound"] > run["objective"]
    assert set(tomorrows_rows(site, "tariffs")["price_per_mwh"]) == {180}


def test_feeders_are_priced_and_checked_independently(copy):
    site, moved = SiteResources(copy), pl.col("meter_id") > "sim-0030"
    stub = {
        "feeder": "stub",
        "from_node": "s",
        "to_node": "701",
        "r_ohm": 0.1,
        "x_ohm": 0.1,
        "max_amps": 20,
        "nominal_kv": 4.8,
    }
    send(copy, "feeders", "stub", pl.DataFrame([stub, {**stub, "feeder": "empty"}]))
    customers = TOWN.customers.with_columns(
        feeder=pl.when(moved).then(pl.lit("stub")).otherwise("feeder"),
        node=pl.when(moved).then(pl.lit("701")).otherwise("node"),
    )
    send(copy, "customers", "customers", customers)
    flexday("ingest", "-w", copy.root)
    run_assets(site, TOMORROW, "roster")
    replan(site, "breaches")
    assert tomorrows_rows(site, "tariff_profits")["feeder"].to_list() == ["ieee37", "stub"]
    assert set(tomorrows_rows(site, "feeder_checks")["feeder"]) == {"empty", "ieee37", "stub"}
    assert tomorrows_rows(site, "breaches").select("feeder", "element", "kind").unique().rows() == [
        ("stub", "s-701", "overload")
    ]
