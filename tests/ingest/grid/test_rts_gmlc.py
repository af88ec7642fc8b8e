import polars as pl
import pytest

from tests.ingest.grids import FILES, read_grid, write_files
from tests.ingest.reading import utc


def test_hydro_unit_without_series_is_fixed_injection(tmp_path):
    gen = (
        "GEN UID,Bus ID,Unit Type,MW Inj,PMax MW,PMin MW,Min Down Time Hr,Min Up Time Hr,Ramp Rate MW/Min,"
        "Start Heat Cold MBTU,Fuel Price $/MMBTU,Output_pct_0,Output_pct_1,HR_avg_0,HR_incr_1\n"
        "coal,7,STEAM,0,100,40,4,8,2,50,3,0.4,1,10000,8000\ndam,7,HYDRO,30,50,0,0,0,9,0,0,1,NA,0,NA\n"
    )
    tables = read_grid(write_files(tmp_path, {"bus.csv": "Bus ID,MW Load,Area\n7,60,1\n", "gen.csv": gen}))
    costs = ("cost_per_mwh", "no_load_cost_per_hour", "start_cost", "reserve_mw")
    assert tables["grid_units"].select(costs).rows() == [(24, 240, 150, 20)]
    assert (tables["grid_buses"]["fixed_mw"].item(), tables["grid_farms"].height) == (30, 0)
    day = "Year,Month,Day,Period,dam\n" + "".join(f"2025,7,1,{hour + 1},20\n" for hour in range(24))
    tables = read_grid(write_files(tmp_path, {"DAY_AHEAD_hydro.csv": day}))
    assert (tables["grid_buses"]["fixed_mw"].item(), tables["grid_farms"]["kind"].item()) == (0, "hydro")


def test_periods_use_standard_time_and_are_averaged_to_hours(tmp_path):
    day = "Year,Month,Day,Period,hill\n" + "".join(f"2025,7,1,{n + 1},{n % 12}\n" for n in range(288))
    files = {name: FILES[name] for name in ("buses.csv", "branches.csv", "farms.csv")}
    files |= {"REAL_TIME_wind.csv": f"{day}Total,,,,1584", "reserves.csv": "Reserve Product\nSpin_Up_R1\n"}
    series = read_grid(write_files(tmp_path, files), "Europe/Zurich")["grid_series"]
    assert series.select("series", "interval_minutes", "value").rows() == [("actual", 60, 5.5)] * 24
    assert series["interval_start"].min() == utc("2025-06-30 23:00")


@pytest.mark.slow
def test_rts_gmlc_matches_published_figures(shared_data):
    folder = shared_data / "grids/rts_gmlc"
    tables = read_grid(folder)
    assert [tables[f"grid_{name}"].height for name in ("buses", "branches", "units", "farms")] == [
        73,
        120,
        73,
        4,
    ]
    assert tables["grid_buses"]["load_mw"].sum() == 3 * 2850
    # By hand: 8 MW at 13,114 BTU/kWh, and 4 MW more at each of 9,456, 9,476 and 10,352, at 10.3494 an MMBTU.
    unit = tables["grid_units"].row(by_predicate=pl.col("unit_id") == "101_CT_1", named=True)
    costs = [unit["no_load_cost_per_hour"] + mw * unit["cost_per_mwh"] for mw in (8, 20)]
    assert [*costs, unit["start_cost"], unit["ramp_mw_per_hour"]] == pytest.approx(
        [1085.776, 2298.064, 51.747, 180], abs=1e-3
    )
    series = tables["grid_series"]
    load = series.filter(series="load").group_by("interval_start").agg(pl.sum("value")).sort("interval_start")
    regions = pl.read_csv(folder / "DAY_AHEAD_regional_Load.csv", infer_schema_length=None).select(
        "1", "2", "3"
    )
    assert load["value"].to_list() == pytest.approx(regions.sum_horizontal().to_list())
    assert series.filter(series="load", subject="101")["value"][0] == pytest.approx(985.0197922 * 108 / 2850)
    assert dict(series.filter(subject="309_WIND_1")["series"].value_counts().rows()) == {
        "forecast": 8784,
        "actual": 8784,
    }
