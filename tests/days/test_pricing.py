import numpy as np
import polars as pl
import pytest

from flexday.assets.planning.breaches import RISK_AS_PROMISED
from flexday.assets.planning.tariffs import BILL_PROTECTION, INVERTER_RULES, LOAD_IN_ENVELOPE, PRICE_RULES
from flexday.calendar import DAY, days_between
from flexday.pipeline.context import SiteResources
from flexday.pipeline.materialize import write
from flexday.queries.planning import read_planning_inputs
from flexday.queries.tariffs import read_price_ratios, read_price_response_kw
from tests.sites import FIRST, LAST, TOWN, flexday, live, run_steps, send, sql, task_of

TOMORROW = LAST + DAY


def planned(site, *steps, **changes):
    """Plan tomorrow's tariff again with these settings changed, and return the faults that checks find."""
    sections = {name: getattr(site.settings, name).model_copy(update=new) for name, new in changes.items()}
    run_steps(site, TOMORROW, "tariffs", *steps, **sections)
    context = task_of(site, "plan", TOMORROW, site.settings.model_copy(update=sections))
    blocking = (PRICE_RULES, BILL_PROTECTION, LOAD_IN_ENVELOPE, INVERTER_RULES)
    with context.reading() as view:
        assert [fault for check in blocking for fault in check.faults(view)] == []
    return context


def rows(site, table):
    return live(site, f"FROM {table} WHERE day = '{TOMORROW}' ORDER BY ALL")


def test_a_tariff_gives_up_profit_only_to_save_more_in_remedies(finished):
    days = sql(finished, "FROM tariff_profits")
    assert (days["profit"] - days["remedy_cost"] > days["flat_profit"] - days["flat_remedy_cost"]).all()
    assert days["margin_cost"].min() >= 0 < days["margin_cost"].max()


def test_every_limit_is_checked_by_ac_and_what_is_not_a_breach_keeps_its_promise(finished):
    found = sql(finished, f"FROM feeder_checks WHERE day = '{LAST}' AND kind <> 'inverter'")
    assert found.height == 3 * TOWN.lines.height * 24
    losses_pu = found.filter(unit="pu").select(pl.col("linear") - pl.col("ac")).to_series()
    assert 0 <= losses_pu.min() < 1e-4 < losses_pu.max() < 0.002
    held = sql(finished, "FROM feeder_checks ANTI JOIN breaches USING (day, element, kind, interval_start)")
    assert 0.02 < held["sampled_risk"].max() < 0.07


def test_without_margins_the_sampled_risk_is_high_and_is_warned_of(copy):
    site = SiteResources(copy)
    lowest_pu = rows(site, "feeder_checks").filter(unit="pu")["ac"].min()
    context = planned(site, "breaches", feeder={"margins": "none", "min_voltage_pu": lowest_pu - 0.0002})
    assert rows(site, "tariff_profits").select("margins", "margin_cost").row(0) == ("none", 0)
    with context.reading() as view:
        assert RISK_AS_PROMISED.faults(view)


def test_set_points_hold_an_overvoltage_and_reach_the_outlook_unless_inverters_take_none(copy):
    site, strict = SiteResources(copy), {"max_voltage_pu": 1.0, "min_voltage_pu": 0.9}
    noon = site.calendar.day(TOMORROW).starts[12]
    send(copy, "plants", "plants", TOWN.plants.with_columns(rating_kva=2000))
    sunny = pl.DataFrame({"plant_id": "pv_711", "timestamp": [noon], "forecast_kw": 1900.0})
    send(copy, "production", "sunny", sunny)
    flexday("ingest", "-w", copy.root)

    context = planned(site, "breaches", feeder=strict)
    told = rows(site, "set_points").filter(plant_id="pv_711", interval_start=noon).row(0, named=True)
    assert (
        told["reactive_kvar"] < 0 and told["limit_kw"] == pytest.approx(1900 - told["curtailed_kw"]) != 1900
    )
    with context.reading() as view:
        assert read_planning_inputs(view).plants.forecast_kw[1, 12] == told["limit_kw"]
    checked = rows(site, "feeder_checks").filter(interval_start=noon)
    assert checked.filter(unit="pu")["ac"].max() <= 1 and checked.filter(kind="inverter").height

    planned(site, "breaches", feeder={**strict, "control_inverters": False})
    assert rows(site, "set_points").is_empty()
    assert rows(site, "breaches").filter(kind="overvoltage", interval_start=noon)["expected_excess"].max() > 0


@pytest.mark.parametrize("least_energy", ["forecast", "smallest_day"])
def test_rational_customers_get_a_claim_a_gap_and_the_load_that_ties_would_give(copy, least_energy):
    site = SiteResources(copy)
    run_steps(
        site,
        TOMORROW,
        "envelopes",
        profiles=site.settings.profiles.model_copy(update={"least_energy": least_energy}),
    )
    planned(site, tariff={"customer_model": "rational"})
    profits, run = (
        rows(site, "tariff_profits").row(0, named=True),
        rows(site, "solver_runs").filter(model="tariff"),
    )
    assert profits["claimed_profit"] > profits["tied_profit"]
    assert run["objective"].item() <= run["bound"].item() + 1e-6
    energy_kw = rows(site, "planned_load")["shift_kw"].sum()
    assert energy_kw == pytest.approx(0, abs=1e-3) if least_energy == "forecast" else energy_kw < -10


def test_a_time_out_leaves_the_flat_price_with_its_gap(copy):
    site = SiteResources(copy)
    planned(site, solver={"time_limit_seconds": 1e-9})
    run = rows(site, "solver_runs").filter(model="tariff").row(0, named=True)
    assert run["status"] == "fallback" and run["bound"] > run["objective"]
    assert set(rows(site, "tariffs")["price_per_mwh"]) == {180}


def test_feeders_are_priced_and_checked_each_on_its_own(copy):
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
    run_steps(site, TOMORROW, "roster")
    planned(site, "breaches")
    assert rows(site, "tariff_profits")["feeder"].to_list() == ["ieee37", "stub"]
    assert set(rows(site, "feeder_checks")["feeder"]) == {"empty", "ieee37", "stub"}
    assert rows(site, "breaches").select("feeder", "element", "kind").unique().rows() == [
        ("stub", "s-701", "overload")
    ]


def test_a_measured_elasticity_is_tracked_plans_the_tariff_and_is_found_in_the_load(copy):
    site = SiteResources(copy)
    measured = rows(site, "elasticities")
    metrics = site.tracker.client.get_run(measured["mlflow_run_id"][0]).data.metrics
    assert metrics[f"class_{measured['class_id'][0]}/standard_error"] == measured["standard_error"][0]

    context, first = task_of(site, "plan", TOMORROW), pl.col("class_id") == measured["class_id"][0]
    planted = measured.with_columns(
        elasticity=0.3,
        verdict=pl.lit("responds"),
        planned_elasticity=pl.when(first).then(1e-9).otherwise(0.3),
    )
    with site.warehouse.transaction() as transaction:
        write(transaction, context, {"elasticities": planted})
    planned(site, tariff={"elasticity": "auto"})
    moved = rows(site, "planned_load").join(rows(site, "roster"), on="meter_id")
    assert moved.filter(first)["shift_kw"].abs().max() < 1e-6 < 0.1 < moved["shift_kw"].abs().max()

    days, priced = days_between(FIRST, LAST - DAY), rows(site, "roster").filter(programme="price")["meter_id"]
    with context.reading() as view:
        price = read_price_ratios(view, site.calendar, days, priced, 180)
        response_kw = -0.3 * (price - price.mean(axis=2, keepdims=True))
        found_kw = read_price_response_kw(view, site.calendar, days, priced, 1 + response_kw, 180)
    assert np.abs(response_kw).max() > 0.2 and found_kw == pytest.approx(response_kw, abs=1e-3)


def test_margins_are_held_against_the_settled_days(finished, tmp_path):
    shown = pl.read_csv(flexday("margins", "-w", finished.root, "--format", "csv").out.encode())
    assert shown.select("kind", "margins", "days", "promised").rows() == [
        ("overload", "gaussian", 4, 0.01),
        ("overvoltage", "gaussian", 4, 0.05),
        ("undervoltage", "gaussian", 4, 0.05),
    ]
    assert 0 < shown["observed"].min() <= shown["observed"].max() < 0.5
    flexday("init", tmp_path / "new", "--timezone", "UTC")
    assert "No feeder has a settled day" in flexday("margins", "-w", tmp_path / "new", expect=2).err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("max_per_mwh = 170", "flat_per_mwh (180) is above max_per_mwh (170.0)"),
        ("min_per_mwh = 190", "min_per_mwh (190.0) is above flat_per_mwh (180)"),
        ('elasticity = "high"', 'greater than 0, or "auto"'),
    ],
)
def test_a_tariff_that_cannot_be_is_refused(tmp_path, line, message):
    (tmp_path / "flexday.toml").write_text(f'timezone = "UTC"\n[tariff]\n{line}')
    assert message in flexday("run", "-w", tmp_path, expect=2).err
