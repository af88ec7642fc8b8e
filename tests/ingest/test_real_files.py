"""Public exports of utilities and exchanges, against totals that were worked out without flexday."""

import shutil

import pytest

from flexday.ingest.inspection import inspect_file

EXPORTS = [
    ("meters/uk_london.csv", "UTC", "", {"import_kwh": 3645.714}),
    (
        "meters/es_distributor.csv",
        "Europe/Madrid",
        "",
        {"import_kwh": 472.931, "first_start": "2020-02-17T23:00:00+00:00"},
    ),
    (
        "meters/fr_enedis.csv",
        "Europe/Paris",
        "",
        {"import_kwh": 7302.599, "first_start": "2022-07-28T22:00:00+00:00"},
    ),
    ("meters/ie_esb.csv", "Europe/Dublin", "", {"import_kwh": 7174.0005, "export_kwh": 4711.56}),
    ("meters/us_pge.csv", "America/Los_Angeles", "", {"import_kwh": 3103.11, "interval_minutes": 60}),
    (
        "meters/it_edistribuzione.csv",
        "Europe/Rome",
        'unit = "kWh"\nmeter_id = "home"',
        {"import_kwh": 269.281},
    ),
    ("meters/pt_eredes.xlsx", "Europe/Lisbon", "", {"import_kwh": 12632.109, "rows": 365 * 96}),
    ("meters/green_button_nine_days.xml", "UTC", "", {"import_kwh": 199.563}),
    ("meters/green_button_containerized.xml", "UTC", "", {"import_kwh": 4.086}),
    ("meters/nem12_solar.csv", "Australia/Sydney", "", {"import_kwh": 270.738, "export_kwh": 589.172}),
    ("meters/nem12_quality.csv", "Australia/Sydney", "", {"import_kwh": 896.99}),
    ("meters/nem12_two_lengths.csv", "Australia/Sydney", "", {"import_kwh": 374.0}),
    ("prices/smard.csv", "Europe/Berlin", 'area = "Belgien"', {"rows": 17544}),
    ("prices/entsoe_fr.xml", "UTC", "", {"rows": 48}),
    ("prices/entsoe_de_2017.csv", "Europe/Berlin", "", {"rows": 8760}),
    ("prices/nordpool_2017.xlsx", "Europe/Berlin", 'area = "DK1"', {"rows": 8760, "currency": "DKK"}),
]

each_export = pytest.mark.parametrize(
    ("name", "zone", "needed", "expected"), EXPORTS, ids=[case[0] for case in EXPORTS]
)


def inspected(shared_data, tmp_path, name, zone, settings):
    (tmp_path / "own.toml").write_text(settings, encoding="utf-8")
    return inspect_file(
        shared_data / "exports" / name, name.partition("/")[0], zone, None, tmp_path / "own.toml"
    )


@each_export
def test_real_exports_match_independent_totals(shared_data, tmp_path, name, zone, needed, expected):
    for setting in needed.splitlines():
        assert f"{setting.split()[0]} = " in inspected(shared_data, tmp_path, name, zone, "")["error"]
    found = inspected(shared_data, tmp_path, name, zone, needed)
    assert {key: found.get(key) for key in expected} == expected
    assert ("row 2020" in str(found["warnings"])) == ("entsoe_de" in name)


@pytest.mark.slow
@each_export
def test_drafted_settings_reproduce_the_result(shared_data, tmp_path, name, zone, needed, expected):
    found = inspected(shared_data, tmp_path, name, zone, needed)
    again = inspected(shared_data, tmp_path, name, zone, found["format"])
    totals = found.keys() - {"assumptions", "warnings", "format"}
    assert {key: again.get(key) for key in totals} == {key: found[key] for key in totals}


@pytest.mark.slow
def test_swiss_site_loads(shared_data, new_site):
    site = new_site("Europe/Zurich")
    shutil.copytree(shared_data / "sites/swiss/inbox", site.workspace.inbox, dirs_exist_ok=True)
    report = site.ingest()
    assert (len(report.loaded), report.refused) == (6, [])
    assert site.rows(
        "SELECT quality, count(*), round(sum(import_kwh - export_kwh), 2) FROM readings GROUP BY ALL"
    ) == [("measured", 2_526_048, 1_334_592.24)]
    assert site.rows("SELECT max(import_kwh) * 4 FROM readings WHERE meter_id = '2046645'")[0][0] > 457
