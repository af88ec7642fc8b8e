import io
import zipfile

import numpy as np
import polars as pl
import pytest

from flexday.errors import InputError
from flexday.ingest.inspection import inspect_file
from flexday.ingest.kinds.grid import GRID
from flexday.ingest.loading.grid_folder import read_folder
from tests.ingest.grids import CASE, FILES
from tests.ingest.reading import utc


def read_grid(folder, timezone="UTC"):
    return read_folder(GRID, folder, folder, timezone, None)[1]


def written(folder, files):
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder


def changed(name, old, new):
    """One file with a fault, and those that it depends on."""
    assert old in FILES[name]
    return {base: FILES[base] for base in ("buses.csv", "branches.csv", "farms.csv")} | {
        name: FILES[name].replace(old, new)
    }


def loaded(site):
    written(site.workspace.inbox / "grid", FILES)
    assert site.ingest().refused == []
    return site


def test_our_own_tables_are_stored_with_their_defaults(site):
    loaded(site)
    assert site.rows("SELECT branch_id, reactance_pu, rating_mw FROM grid_branches ORDER BY ALL") == [
        ("1-2", 0.1, 100),
        ("1-3", 0.2, 80),
        ("2-3", 0.25, None),
    ]
    assert site.rows(
        "SELECT reserve_mw, reserve_up_cost_per_mwh, deploy_down_per_mwh, initial_mw "
        "FROM grid_units WHERE bus = '1'"
    ) == [(130, 3.375, -13.5, None)]
    assert site.rows("SELECT from_hour, to_hour, min_mw, recovery_mw FROM grid_offers ORDER BY offer_id") == [
        (10, 16, 0.5, 0),
        (10, 18, None, 3),
    ]
    load = "SELECT subject, list(value ORDER BY interval_start) FROM grid_series WHERE series = 'load'"
    assert site.rows(f"{load} GROUP BY ALL ORDER BY ALL") == [
        ("2", [25, 30, 20.125]),
        ("3", [75, 90, 60.375]),
    ]
    revision = site.revision
    assert (site.ingest().loaded, site.revision) == ([], revision)

    def known(moment):
        counts = "SELECT series, count(*) FROM grid_series GROUP BY ALL"
        return dict(
            site.rows(f"{counts} UNION SELECT 'scenarios', count(*) FROM grid_scenarios", utc(moment))
        )

    assert known("2025-03-13 12:59") == {"scenarios": 0}
    assert known("2025-03-13 13:00") == {"load": 6, "forecast": 3, "scenarios": 6}
    assert known("2025-03-14 01:59")["actual"] == 1


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (changed("buses.csv", "90\n", "90\n4,,5\n"), "buses.csv, row 5: the grid has an island: .* bus '4'"),
        (changed("branches.csv", "0.25", "0"), "branches.csv, row 3: branch '2-3' has a reactance of zero"),
        (changed("branches.csv", "2,3,", "2,7,"), "branches.csv, row 3: branch '2-7' is on bus '7'"),
        (changed("branches.csv", "_pu", " (ohm)"), "another unit than reactance_pu"),
        (changed("offers.csv", "b,3", "b,9"), "offers.csv, row 3: offer 'b' is on bus '9', which the grid"),
        (
            changed("offers.csv", "0.5,2", "5,2"),
            "offers.csv, row 2: offer 'a' has min_mw 5 above its max_mw 2",
        ),
        (changed("offers.csv", "10,16", "22,6"), "offers.csv, row 2: .* passes midnight"),
        (changed("offers.csv", "10,16", "10.30,16"), "offers.csv, row 2: '10.30' is not a time of day"),
        (changed("units.csv", "20,150", "200,150"), "units.csv, row 2: unit 'G1' has min_mw 200 above"),
        (changed("units.csv", "40,40", "40,"), "units.csv, row 3: unit 'G2' has no cost_per_mwh"),
        (
            changed("scenarios.csv", "0.75", "0.7"),
            "scenarios.csv, row 2: .* of 2025-03-14 sum to 0.95, not to 1",
        ),
        (changed("scenarios.csv", "02:00,16", "03:00,16"), "scenarios.csv, row 4: only 1 of the 2 scenarios"),
        (changed("wind.csv", "hill", "dale"), "wind.csv, row 2: the grid has no farm 'dale'"),
        (
            changed("wind.csv", "12,15", "12000,15"),
            "wind.csv, row 3: farm 'hill' gives 12000 MW and is rated 20",
        ),
        (FILES | changed("buses.csv", "load_mw", "size"), "load.csv, row 2: no bus has a load_mw"),
        (FILES | {"more.csv": "bus,max_mw,cost_per_mwh\n1,5,9\n"}, "more.csv: it has no column 'unit_id'"),
        ({"load.csv": FILES["load.csv"]}, "load.csv: the grid has no buses"),
        ({"scenarios.csv": FILES["scenarios.csv"]}, "scenarios.csv: the grid has no buses"),
        ({"a.m": CASE, "b.m": CASE}, "b.m: a site has one grid, and 'a.m' is another case"),
    ],
)
def test_a_fault_is_named_with_its_file_and_row(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        read_grid(written(tmp_path, files))


@pytest.mark.parametrize("seed", range(8))
def test_a_random_grid_is_refused_exactly_if_its_laplacian_shows_an_island(tmp_path, seed):
    rng = np.random.default_rng(seed)
    pairs = [rng.choice(7, 2, replace=False) for _ in range(8)]
    incidence = np.array([np.eye(7)[start] - np.eye(7)[end] for start, end in pairs])
    branches = "from_bus,to_bus,x\n" + "".join(f"{start},{end},0.1\n" for start, end in pairs)
    written(tmp_path, {"buses.csv": "bus\n" + "\n".join("0123456"), "branches.csv": branches})
    error = inspect_file(tmp_path, "grid", "UTC").get("error")
    assert "has an island" in error if np.linalg.matrix_rank(incidence.T @ incidence) < 6 else error is None


@pytest.mark.slow
def test_new_files_are_stored_together_or_not_at_all(site):
    written(site.workspace.inbox / "grid", FILES | changed("offers.csv", "b,3", "b,9"))
    report = site.ingest()
    assert [(file.kind, file.path.name) for file in report.refused] == [("grid", "offers.csv")]
    assert report.loaded == site.rows("FROM grid_buses") == site.rows("FROM grid_series") == []
    site.load("grid/offers.csv", FILES["offers.csv"])
    assert site.rows("SELECT count(*) FROM loaded_files") == [(len(FILES),)]


@pytest.mark.slow
def test_later_files_change_the_grid_and_add_to_its_series(site):
    loaded(site)
    assert "removed from the grid: '1-3'" in site.load(
        "grid/branches.csv", FILES["branches.csv"].removesuffix("1,3,0.2,80\n")
    )
    assert site.rows("SELECT count(*) FROM grid_units") == [(2,)]

    for name in FILES:
        (site.workspace.inbox / "grid" / name).unlink()
    site.load("grid/next.csv", "timestamp,bus,load_kw\n2025-03-14 02:00,3,500\n2025-03-14 03:00,3,700\n")
    assert site.rows("SELECT value FROM grid_series WHERE subject = '3' ORDER BY interval_start") == [
        (75,), (90,), (0.5,), (0.7,)
    ]  # fmt: skip
    site.load("grid/more.csv", FILES["scenarios.csv"].replace("low", "calm"))
    assert site.rows("SELECT DISTINCT scenario FROM grid_scenarios ORDER BY ALL") == [("calm",), ("high",)]
    site.load("grid/offers.csv", FILES["offers.csv"].splitlines()[0])
    assert (site.rows("FROM grid_offers"), site.rows("SELECT count(*) FROM grid_branches")) == ([], [(2,)])


@pytest.mark.slow
def test_load_is_shared_out_again_when_the_buses_change(site):
    loaded(site).load("grid/buses.csv", "bus,load_mw\n1,1\n2,0\n3,1\n")
    first = "SELECT subject, arg_min(value, interval_start) FROM grid_series WHERE series = 'load'"
    assert site.rows(f"{first} GROUP BY ALL ORDER BY ALL") == [("1", 50), ("3", 50)]


@pytest.mark.slow
def test_a_series_is_read_again_when_its_settings_change(site):
    loaded(site).load("grid/load.format.toml", 'timezone = "Etc/GMT-1"')
    assert site.rows(
        "SELECT series, count(*), min(interval_start) FROM grid_series GROUP BY ALL ORDER BY ALL"
    ) == [
        ("actual", 2, utc("2025-03-14 00:00")),
        ("forecast", 3, utc("2025-03-14 00:00")),
        ("load", 6, utc("2025-03-13 23:00")),
    ]
    assert site.rows("SELECT count(*) FROM grid_scenarios") == [(6,)]


@pytest.mark.slow
def test_the_same_grid_in_other_forms_gives_the_same_tables(tmp_path):
    expected = read_grid(written(tmp_path / "own", FILES))
    hours = [f"2025-03-14 0{hour}:00" for hour in range(3)]
    other = FILES | {
        "branches.csv": "From;To;X (p.u.);Limit [kW]\n1;2;0,1;100000\n2;3;0,25;\n1;3;0,2;80000\n",
        "units.csv": "Name,Bus,Pmin (MW),Pmax (MW),Cost (ct/kWh),Startup\n"
        "G1,1,20,150,1.35,100\nG2,3,0,40,4,0\n",
        "load.csv": f"time,2,3\n{hours[0]},25,75\n{hours[1]},30,90\n{hours[2]},20.125,60.375\n",
        "farms.csv": "farm_id,bus,rating_mw\n,-,MW\nhill,2,20\n",
        "scenarios.csv": FILES["scenarios.csv"] + "Total,3,,60\n",
        "load.format.toml": 'series = "load"',
    }
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, text in FILES.items():
            archive.writestr(name, text)
    (written(tmp_path / "zip", {}) / "grid.zip").write_bytes(packed.getvalue())
    case = {name: text for name, text in FILES.items() if name[:3] not in ("bus", "bra", "uni")} | {
        "c.m": CASE
    }
    for folder in (written(tmp_path / "other", other), tmp_path / "zip", written(tmp_path / "case", case)):
        for name, rows in read_grid(folder).items():
            assert sorted(rows.drop("area", strict=False).rows()) == sorted(
                expected[name].drop("area", strict=False).rows()
            )


def test_our_own_table_amends_a_case(tmp_path):
    more = "unit_id,min_up_hours,Ramp (MW/min),max_mw\nG1,4,2,\nG2,,,50\n"
    units = read_grid(written(tmp_path, {"z.m": CASE, "units.csv": more}))["grid_units"]
    assert units.select("min_up_hours", "ramp_mw_per_hour", "max_mw").rows() == [(4, 120, 150), (0, None, 50)]


def test_inspect_checks_a_folder_as_a_whole_and_a_file_on_its_own(tmp_path):
    found = inspect_file(written(tmp_path, FILES), "grid", "UTC")
    assert (found["buses"], found["units_max_mw"], found["scenarios"], found["mean_forecast_mw"]) == (
        3,
        190,
        2,
        11,
    )
    written(tmp_path, changed("offers.csv", "b,3", "b,9"))
    assert "row 3: offer 'b' is on bus '9'" in inspect_file(tmp_path, "grid", "UTC")["error"]
    assert inspect_file(tmp_path / "offers.csv", "grid", "UTC")["offers"] == 2
    written(tmp_path, changed("units.csv", "20,150", "200,150"))
    assert "row 2: unit 'G1' has min_mw 200" in inspect_file(tmp_path / "units.csv", "grid", "UTC")["error"]


def test_an_rts_hydro_unit_is_a_fixed_injection_until_it_has_a_series(tmp_path):
    gen = (
        "GEN UID,Bus ID,Unit Type,MW Inj,PMax MW,PMin MW,Min Down Time Hr,Min Up Time Hr,Ramp Rate MW/Min,"
        "Start Heat Cold MBTU,Fuel Price $/MMBTU,Output_pct_0,Output_pct_1,HR_avg_0,HR_incr_1\n"
        "coal,7,STEAM,0,100,40,4,8,2,50,3,0.4,1,10000,8000\ndam,7,HYDRO,30,50,0,0,0,9,0,0,1,NA,0,NA\n"
    )
    tables = read_grid(written(tmp_path, {"bus.csv": "Bus ID,MW Load,Area\n7,60,1\n", "gen.csv": gen}))
    costs = ("cost_per_mwh", "no_load_cost_per_hour", "start_cost", "reserve_mw")
    assert tables["grid_units"].select(costs).rows() == [(24, 240, 150, 20)]
    assert (tables["grid_buses"]["fixed_mw"].item(), tables["grid_farms"].height) == (30, 0)
    day = "Year,Month,Day,Period,dam\n" + "".join(f"2025,7,1,{hour + 1},20\n" for hour in range(24))
    tables = read_grid(written(tmp_path, {"DAY_AHEAD_hydro.csv": day}))
    assert (tables["grid_buses"]["fixed_mw"].item(), tables["grid_farms"]["kind"].item()) == (0, "hydro")


def test_rts_periods_keep_standard_time_and_finer_values_are_averaged(tmp_path):
    day = "Year,Month,Day,Period,hill\n" + "".join(f"2025,7,1,{n + 1},{n % 12}\n" for n in range(288))
    files = {name: FILES[name] for name in ("buses.csv", "branches.csv", "farms.csv")}
    files |= {"REAL_TIME_wind.csv": f"{day}Total,,,,1584", "reserves.csv": "Reserve Product\nSpin_Up_R1\n"}
    series = read_grid(written(tmp_path, files), "Europe/Zurich")["grid_series"]
    assert series.select("series", "interval_minutes", "value").rows() == [("actual", 60, 5.5)] * 24
    assert series["interval_start"].min() == utc("2025-06-30 23:00")


@pytest.mark.slow
def test_rts_gmlc_has_its_published_figures(shared_data):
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
