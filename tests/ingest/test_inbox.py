"""What reaches the warehouse: once only, whole or not at all, and in versions."""

import json
from datetime import date

import pytest
import typer
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from flexday.cli import ingest as commands
from flexday.ingest.quality import quality_summary
from flexday.ingest.storage import hashes
from tests.ingest.reading import every, meter_csv, utc
from tests.ingest.test_limits import zipped
from tests.ingest.test_site import PRICES


def summary(site):
    with site.warehouse.as_of() as view:
        return "\n".join(quality_summary(view))


def test_the_same_file_twice_changes_nothing(site):
    site.load("meters/a.csv", meter_csv([1, 2]))
    revision = site.revision
    site.put("meters/copy of a.csv", meter_csv([1, 2]))
    site.put("meters/~$a.xlsx", "a spreadsheet's lock")
    report = site.ingest()
    assert (report.loaded, report.refused, site.revision) == ([], [], revision)


def test_a_refused_file_stores_nothing_and_is_reported_until_it_is_mended(site):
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
    assert site.revision == revision and message in summary(site)
    site.load("meters/format.toml", '\ufeffunit = "kWh"\r\n')
    assert summary(site) == "Readings: 6, all measured."


def test_wrong_settings_and_misplaced_files_are_named(site):
    site.put("meters/format.toml", 'units = "kWh"')
    assert "did you mean 'unit'?" in site.refusal("meters/a.csv", meter_csv([1, 2]))
    assert "inbox/prices" in site.refusal("price/a.csv", "x")
    assert "no folder" in site.refusal("a.csv", "x")


@pytest.mark.parametrize("meter", ["=1+1", "<b>x</b>", "00123", "x'); DROP TABLE readings; --", "NA"])
def test_an_id_stays_text(site, meter):
    site.load("meters/a.csv", meter_csv([1, 2], meter=meter))
    assert site.rows("SELECT meter_id, programme, category, feeder, node, power_factor FROM customers") == [
        (meter, "price", "", "", "", 0.93)
    ]


def test_short_gaps_are_estimated_and_long_ones_stay_absent(site):
    site.load("meters/a.csv", meter_csv([1, 1, 1, None, None, 4, *[None] * 9, 2]))
    assert site.readings()[3:] == [
        ("00:45", 15, 2, "estimated_gap"),
        ("01:00", 15, 3, "estimated_gap"),
        ("01:15", 15, 4, "measured"),
        ("03:45", 15, 2, "measured"),
    ]
    assert "2 estimated gap" in summary(site) and "gap 1" in summary(site)


def test_a_correction_is_a_new_version_with_a_record(site):
    site.load("meters/a.csv", meter_csv([1] * 48, minutes=60))
    warning = site.load("meters/b.csv", meter_csv([1] * 30 + [3], minutes=60))
    assert "corrects" in warning
    assert site.rows("SELECT file, subject, interval_start, old_value, new_value FROM corrections") == [
        ("meters/b.csv", "m", utc("2024-03-15 06:00"), 1, 3)
    ]
    assert site.rows("SELECT count(*), count(replaced_at) FROM history.readings") == [(49, 1)]
    assert site.rows(f"SELECT DISTINCT table_name, day FROM changes WHERE revision = {site.revision}") == [
        ("readings", date(2024, 3, 15))
    ]


def test_a_rolling_export_adds_only_its_new_day(site):
    site.load("meters/latest.csv", meter_csv([1, 1, 1, None] + [1] * 44, minutes=60, header="import_kwh"))
    again = meter_csv([1, 1, 1, None] + [1] * 68, minutes=60, header="import_kwh")
    assert "corrects" not in site.load("meters/latest.csv", again)
    assert site.rows(f"SELECT day FROM changes WHERE revision = {site.revision}") == [(date(2024, 3, 16),)]
    assert site.rows("SELECT count(*) FROM history.readings") == [(72,)]


def test_a_correction_of_one_row_has_the_meters_length_and_moves_the_estimate_beside_it(site):
    site.load("meters/a.csv", meter_csv([1, 1, 1, None, 1]))
    site.load("meters/b.csv", meter_csv([None, None, 3]))
    assert site.readings()[2:4] == [("00:30", 15, 3, "measured"), ("00:45", 15, 2, "estimated_gap")]
    assert "interval_minutes" in site.refusal("meters/c.csv", meter_csv([5, None, 5]))


def test_a_correction_at_another_length_never_overlaps(site):
    site.load("meters/a.csv", meter_csv([4, 4, 4], minutes=60))
    site.load("meters/b.csv", meter_csv([2, 2, 2], first="2024-03-14 01:15"))
    assert site.readings()[1:5] == [("01:00", 15, 1, "estimated")] + [
        (f"01:{m}", 15, 2, "measured") for m in (15, 30, 45)
    ]
    assert site.rows("SELECT old_value, new_value FROM corrections") == [(4, 7)]
    site.load("meters/c.csv", meter_csv([5, 5, 5], minutes=60))
    assert site.readings() == [(f"0{hour}:00", 60, 5, "measured") for hour in range(3)]


@pytest.mark.parametrize("order", [1, -1])
def test_import_and_export_may_come_in_files_of_their_own(site, order):
    for name, value in [("import", 3), ("export", 1)][::order]:
        site.load(f"meters/{name}.csv", meter_csv([value] * 2, header=f"{name}_kwh"))
    assert site.rows("SELECT DISTINCT import_kwh, export_kwh, quality FROM readings") == [(3, 1, "measured")]


def test_a_file_is_read_again_when_its_own_settings_change(site):
    site.load("meters/a.csv", meter_csv([1, 2], first="2024-03-14 10:00"))
    assert "read again" in site.load("meters/a.format.toml", 'stamps = "end"')
    assert site.readings() == [("09:45", 15, 1, "measured"), ("10:00", 15, 2, "measured")]


@pytest.mark.parametrize("header", ["kwh", "register_kwh"])
def test_a_day_at_a_time_equals_all_at_once(new_site, header):
    values = [None if hour in (5, 23, 24, 40, 41) else hour + hour % 3 / 4 for hour in range(72)]
    whole, daily = new_site(), new_site()
    whole.load("meters/all.csv", meter_csv(values, minutes=60, header=header))
    for day in (0, 2, 1):
        daily.load(
            f"meters/{day}.csv",
            meter_csv([None] * 24 * day + values[24 * day :][:24], minutes=60, header=header),
        )
    assert daily.rows("FROM readings ORDER BY ALL") == whole.rows("FROM readings ORDER BY ALL")
    assert len(whole.readings()) >= 70


def test_when_values_become_known(new_site):
    site = new_site("Europe/Berlin")
    site.put("meters/a.csv", meter_csv([1, 2]))
    site.load(
        "prices/a.csv",
        "timestamp,day_ahead_per_mwh,imbalance_per_mwh\n2024-03-14 00:00,1,2\n2024-03-14 01:00,1,\n",
    )
    assert site.rows("SELECT DISTINCT day, known_at FROM readings") == [
        (date(2024, 3, 14), utc("2024-03-14 23:00"))
    ]
    assert site.rows("SELECT DISTINCT market, known_at FROM prices ORDER BY ALL") == [
        ("day_ahead", utc("2024-03-13 12:00")),
        ("imbalance", utc("2024-03-14 00:00")),
    ]


def test_forecasts_keep_every_issue_and_a_file_without_one_wins(site):
    rows = [f"p,2024-03-14 {hour}:00,{kw},7,2024-03-14 0{kw}:00\n" for kw in (2, 1) for hour in (10, 11, 12)]
    warning = site.load(
        "production/a.csv", "plant_id,timestamp,forecast_kw,actual_kw,issued_at\n" + "".join(rows)
    )
    assert "inbox/plants lists 'p'" in warning
    noon = "SELECT series, power_kw FROM production WHERE hour(interval_start) = 12 ORDER BY ALL"
    assert site.rows(noon, utc("2024-03-14 01:30")) == [("forecast", 1)]
    assert site.rows(noon, utc("2024-03-14 12:59")) == [("forecast", 2)]
    site.load("production/b.csv", "plant_id,timestamp,forecast_kw\np,2024-03-14 12:00,9\n")
    assert site.rows(noon) == [("actual", 7), ("forecast", 9)]


ISSUES = st.tuples(
    st.sampled_from([15, 20, 30, 60]), st.integers(0, 2), st.integers(1, 3), st.none() | st.integers(1, 3)
)


@pytest.mark.slow
@settings(max_examples=25)
@given(st.lists(ISSUES, min_size=2, max_size=4))
def test_versions_of_any_lengths_agree_with_a_model_that_keeps_every_minute(new_site, files):
    site, versions = new_site(), {}
    for number, (minutes, first, count, issued) in enumerate(files):
        lines = ["plant_id,timestamp,interval_minutes,forecast_kw,issued_at"]
        for step in range(first, first + count):
            covered = range(step * minutes, (step + 1) * minutes)
            known = issued or max([0, *(at for minute in covered for at, _ in versions.get(minute, []))])
            for minute in covered:
                versions.setdefault(minute, []).append((known, number))
            start = every(minutes, "2024-03-14 10:00", step + 1)[-1]
            lines.append(
                f"p,{start.isoformat()},{minutes},{number},{f'2024-03-14 0{issued}:00' if issued else ''}"
            )
        site.load(f"production/{number}.csv", "\n".join(lines))
    for hour in range(4):
        rows = site.rows(
            "SELECT interval_start, interval_minutes, power_kw FROM production", utc(f"2024-03-14 0{hour}:00")
        )
        stored = [
            (60 * (start.hour - 10) + start.minute + m, kw)
            for start, minutes, kw in rows
            for m in range(minutes)
        ]
        known = {minute: [version for version in of if version[0] <= hour] for minute, of in versions.items()}
        assert sorted(stored) == sorted((minute, max(of)[1]) for minute, of in known.items() if of)


@pytest.fixture
def command():
    app = typer.Typer()
    app.command()(commands.ingest)
    app.command()(commands.inspect)
    return lambda *arguments: CliRunner().invoke(app, list(map(str, arguments)))


def test_ingest_loads_the_rest_and_exits_2(site, command):
    site.put("meters/a.csv", meter_csv([1, "x"]))
    site.put("meters/b.csv", meter_csv([1, 2]))
    result = command("ingest", "-w", site.workspace.root)
    assert result.exit_code == 2 and site.workspace.snapshot.exists()
    assert result.stdout == "Loaded meters/b.csv: 2 intervals of 1 meter, 2024-03-14\n"
    assert result.stderr.startswith("meters/a.csv, row 3: 'x' under 'kwh' is not a number.")


def test_inspect_drafts_what_is_missing_and_then_gives_the_totals(tmp_path, command):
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
