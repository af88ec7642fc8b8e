import io
import zipfile

import pytest

from tests.ingest.grids import CASE, FILES, loaded, read_grid, write_files
from tests.ingest.reading import utc


def test_native_tables_are_stored_with_defaults(site):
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


@pytest.mark.slow
def test_file_formats_give_same_grid_tables(tmp_path):
    expected = read_grid(write_files(tmp_path / "own", FILES))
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
    (write_files(tmp_path / "zip", {}) / "grid.zip").write_bytes(packed.getvalue())
    case = {name: text for name, text in FILES.items() if name[:3] not in ("bus", "bra", "uni")} | {
        "c.m": CASE
    }
    for folder in (
        write_files(tmp_path / "other", other),
        tmp_path / "zip",
        write_files(tmp_path / "case", case),
    ):
        for name, rows in read_grid(folder).items():
            assert sorted(rows.drop("area", strict=False).rows()) == sorted(
                expected[name].drop("area", strict=False).rows()
            )


def test_native_table_amends_matpower_case(tmp_path):
    more = "unit_id,min_up_hours,Ramp (MW/min),max_mw\nG1,4,2,\nG2,,,50\n"
    units = read_grid(write_files(tmp_path, {"z.m": CASE, "units.csv": more}))["grid_units"]
    assert units.select("min_up_hours", "ramp_mw_per_hour", "max_mw").rows() == [(4, 120, 150), (0, None, 50)]
