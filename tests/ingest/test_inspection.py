import json

from flexday.ingest.inspection import inspect_file
from tests.ingest.grids import FILES, changed, write_files
from tests.ingest.reading import meter_csv


def test_inspect_checks_grid_folder_and_single_file(tmp_path):
    found = inspect_file(write_files(tmp_path, FILES), "grid", "UTC")
    assert (found["buses"], found["units_max_mw"], found["scenarios"], found["mean_forecast_mw"]) == (
        3,
        190,
        2,
        11,
    )
    write_files(tmp_path, changed("offers.csv", "b,3", "b,9"))
    assert "row 3: offer 'b' is on bus '9'" in inspect_file(tmp_path, "grid", "UTC")["error"]
    assert inspect_file(tmp_path / "offers.csv", "grid", "UTC")["offers"] == 2
    write_files(tmp_path, changed("units.csv", "20,150", "200,150"))
    assert "row 2: unit 'G1' has min_mw 200" in inspect_file(tmp_path / "units.csv", "grid", "UTC")["error"]


def test_inspect_drafts_missing_settings_then_gives_totals(tmp_path, command):
    file = tmp_path / "a.csv"
    file.write_text(meter_csv([1000, None, 1000, 1000, -500], header="value"))
    asked = command("inspect", file, "--kind", "meters")
    assert asked.exception.exit_code == 2 and '# unit = "kWh"' in asked.stdout
    (tmp_path / "format.toml").write_text('unit = "Wh"')
    found = json.loads(
        command("inspect", file, "--kind", "meters", "--timezone", "Europe/Paris", "--json").stdout
    )
    assert (found["rows"], found["import_kwh"], found["export_kwh"]) == (4, 3, 0.5)
    assert (found["first_start"], found["interval_minutes"]) == ("2024-03-13T23:00:00+00:00", 15)
