"""What reaches the warehouse: each file once, whole or not at all."""

import json

import pytest

from flexday.ingest.storage import hashes
from tests.ingest.reading import meter_csv, quality_report
from tests.ingest.samples import PRICES, zipped


def test_duplicate_file_changes_nothing(site):
    site.load("meters/a.csv", meter_csv([1, 2]))
    revision = site.revision
    site.put("meters/copy of a.csv", meter_csv([1, 2]))
    site.put("meters/~$a.xlsx", "a spreadsheet's lock")
    report = site.ingest()
    assert (report.loaded, report.refused, site.revision) == ([], [], revision)


def test_refused_file_stores_nothing_and_is_reported_until_fixed(site):
    site.put("meters/good.csv", meter_csv([1, 2]))
    bad = zipped(
        {"one.csv": meter_csv([1, 2], meter="a"), "two.csv": meter_csv([1, 2], meter="b", header="value")}
    )
    message = site.refusal("meters/bad.zip", bad)
    assert message.startswith("meters/bad.zip, file 'two.csv': it does not state its unit")
    assert site.rows("SELECT DISTINCT meter_id FROM readings UNION SELECT meter_id FROM customers") == [
        ("m",)
    ]
    revision = site.revision
    assert [refused.message for refused in site.ingest().refused] == [message]
    assert site.revision == revision and message in quality_report(site)
    site.load("meters/format.toml", '\ufeffunit = "kWh"\r\n')
    assert quality_report(site) == "Readings: 6, all measured."


def test_invalid_settings_and_misplaced_files_are_refused(site):
    site.put("meters/format.toml", 'units = "kWh"')
    assert "did you mean 'unit'?" in site.refusal("meters/a.csv", meter_csv([1, 2]))
    assert "inbox/prices" in site.refusal("price/a.csv", "x")
    assert "no folder" in site.refusal("a.csv", "x")


@pytest.mark.parametrize("meter", ["=1+1", "<b>x</b>", "00123", "x'); DROP TABLE readings; --", "NA"])
def test_ids_are_stored_as_text(site, meter):
    site.load("meters/a.csv", meter_csv([1, 2], meter=meter))
    assert site.rows("SELECT meter_id, programme, category, feeder, node, power_factor FROM customers") == [
        (meter, "price", "", "", "", 0.93)
    ]


def test_file_is_reloaded_when_its_settings_change(site):
    site.load("meters/a.csv", meter_csv([1, 2], first="2024-03-14 10:00"))
    assert "read again" in site.load("meters/a.format.toml", 'stamps = "end"')
    assert site.readings() == [("09:45", 15, 1, "measured"), ("10:00", 15, 2, "measured")]


def test_ingest_command_loads_valid_files_and_exits_2(site, command):
    site.put("meters/a.csv", meter_csv([1, "x"]))
    site.put("meters/b.csv", meter_csv([1, 2]))
    result = command("ingest", "-w", site.workspace.root)
    assert result.exit_code == 2 and site.workspace.snapshot.exists()
    assert result.stdout == "Loaded meters/b.csv: 2 intervals of 1 meter, 2024-03-14\n"
    assert result.stderr.startswith("meters/a.csv, row 3: 'x' under 'kwh' is not a number.")


def test_loading_some_kinds_leaves_other_files_and_refusals(site):
    site.put("prices/bad.csv", "")
    site.put("meters/a.csv", "")
    assert len(site.ingest().refused) == 2
    site.put("prices/bad.csv", PRICES)
    site.put("meters/a.csv", meter_csv([1, 2]))
    site.put("stray.csv", PRICES)
    refused = "SELECT file FROM refused_files ORDER BY file"

    report = site.ingest(["meters"])
    assert ([loaded.kind for loaded in report.loaded], report.refused) == (["meters"], [])
    assert site.rows("FROM prices") == []
    assert site.rows(refused) == [("prices/bad.csv",), ("stray.csv",)]

    assert [loaded.kind for loaded in site.ingest(["prices", "grid"]).loaded] == ["prices"]
    assert site.rows(refused) == [("stray.csv",)]


def test_loading_some_kinds_keeps_the_cached_hashes_of_the_others(site, monkeypatch):
    monkeypatch.setattr(hashes, "SETTLED_SECONDS", -1)
    site.put("prices/a.csv", PRICES)
    site.load("meters/a.csv", meter_csv([1, 2]))
    cache = site.workspace.state() / "inbox.hashes.json"
    before = json.loads(cache.read_text())
    site.ingest(["meters"])
    assert len(before) == 2
    assert json.loads(cache.read_text()) == before
