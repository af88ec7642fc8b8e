from datetime import date

import pytest

from tests.ingest.reading import meter_csv, quality_report, utc


def test_short_gaps_are_estimated_and_long_gaps_are_not(site):
    site.load("meters/a.csv", meter_csv([1, 1, 1, None, None, 4, *[None] * 9, 2]))
    assert site.readings()[3:] == [
        ("00:45", 15, 2, "estimated_gap"),
        ("01:00", 15, 3, "estimated_gap"),
        ("01:15", 15, 4, "measured"),
        ("03:45", 15, 2, "measured"),
    ]
    assert "2 estimated gap" in quality_report(site) and "gap 1" in quality_report(site)


def test_correction_is_versioned_and_recorded(site):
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


def test_rolling_export_adds_only_new_day(site):
    site.load("meters/latest.csv", meter_csv([1, 1, 1, None] + [1] * 44, minutes=60, header="import_kwh"))
    again = meter_csv([1, 1, 1, None] + [1] * 68, minutes=60, header="import_kwh")
    assert "corrects" not in site.load("meters/latest.csv", again)
    assert site.rows(f"SELECT day FROM changes WHERE revision = {site.revision}") == [(date(2024, 3, 16),)]
    assert site.rows("SELECT count(*) FROM history.readings") == [(72,)]


def test_single_row_correction_uses_stored_length_and_updates_estimate(site):
    site.load("meters/a.csv", meter_csv([1, 1, 1, None, 1]))
    site.load("meters/b.csv", meter_csv([None, None, 3]))
    assert site.readings()[2:4] == [("00:30", 15, 3, "measured"), ("00:45", 15, 2, "estimated_gap")]
    assert "interval_minutes" in site.refusal("meters/c.csv", meter_csv([5, None, 5]))


@pytest.mark.parametrize("header", ["kwh", "register_kwh"])
def test_daily_loading_equals_bulk_loading(new_site, header):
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


def test_known_at_follows_calendar_and_issue_time(new_site):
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


def test_forecast_issues_are_kept_and_file_without_issue_time_wins(site):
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
