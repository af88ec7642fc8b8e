"""Stamps, date orders, clock changes and interval lengths."""

import os
import subprocess
import sys

import pytest

from tests.ingest.reading import every, meter_csv, read, refusal, utc


def stamped(stamps, header="timestamp", values=None):
    rows = zip(stamps, values or range(1, len(stamps) + 1), strict=True)
    return f"meter_id,{header},kwh\n" + "".join(f"m,{stamp},{value}\n" for stamp, value in rows)


def on(day, times):
    return [f"{day} {time}" for time in times.split()]


@pytest.mark.parametrize(
    "stamp",
    [
        "2024-03-14T17:30:00Z",
        "2024-03-14T18:30:00.000+01:00",
        "2024-03-14 12:30-05:00",
        "2024-03-14 18:30:00 +0100",
        "2024/3/14 17:30",
        "14.03.2024 17:30",
        "14.3.24 17.30",
        "14. 3. 2024 17:30 Uhr",
        "14/03/2024 17h30",
        "3/14/2024 5:30 PM",
        "14-Mar-24 17:30",
        "14 März 2024 18:30 MEZ",
        '"Thursday, March 14, 2024 5:30 pm"',
        "14 de marzo de 2024 17:30",
        "202403141730",
        "20240314T173000Z",
        "1710437400",
        "1710437400000",
        "45365.7291666667",
        "2024-03-14 17:29:58",
        "14.03.2024 17:30 - 14.03.2024 17:45",
    ],
)
def test_spellings_of_one_moment(stamp):
    assert read(stamped([stamp]), interval_minutes=15).starts() == [utc("2024-03-14 17:30")]


def test_a_repeated_hour_is_two_intervals_in_file_order():
    result = read(stamped(on("2022-11-06", "00:00 01:00 01:00 02:00")), zone="America/New_York")
    assert (result.starts(), result.values()) == (every(60, "2022-11-06 04:00", 4), [1, 2, 3, 4])


def test_a_repeated_hour_newest_first():
    result = read(stamped(on("2022-11-06", "02:00 01:00 01:00 00:00")), zone="America/New_York")
    assert result.values() == [4, 3, 2, 1]


def test_a_repeated_hour_in_a_file_that_has_every_row_twice():
    stamps = on("2022-11-06", "00:00 00:00 01:00 01:00 01:00 01:00 02:00 02:00")
    assert read(stamped(stamps, values=[1, 1, 2, 2, 3, 3, 4, 4]), zone="America/New_York").values() == [
        1,
        2,
        3,
        4,
    ]


def test_a_repeated_time_without_its_twin_goes_by_its_neighbours():
    result = read(
        stamped(on("2024-10-27", "01:45 02:00 02:15 02:45 02:00 02:15 02:30 02:45")), zone="Europe/Berlin"
    )
    assert result.starts()[-2] == utc("2024-10-27 01:30")
    assert "row 8" in result.findings["repeated_hour"]


@pytest.mark.parametrize(
    ("day", "times", "first"),
    [
        ("2024-03-31", "01:00 03:00 04:00 05:00", "2024-03-30 23:00"),
        ("2024-03-31", "01:00 02:00 04:00 05:00", "2024-03-30 23:00"),
        ("2024-10-27", "01:00 02:00 02:00 03:00", "2024-10-26 22:00"),
        ("2024-10-27", "02:00 03:00 03:00 04:00", "2024-10-26 23:00"),
    ],
)
def test_end_stamps_on_the_old_clock_or_the_new(day, times, first):
    result = read(stamped(on(day, times), "end time"), zone="Europe/Berlin")
    assert (result.starts(), result.values()) == (every(60, first, 4), [1, 2, 3, 4])


def test_48_columns_for_a_23_hour_day():
    labels = [f"{slot // 2:02}:{slot % 2 * 30:02}" for slot in range(48)]
    values = ["0" if label.startswith("02") else "0.5" for label in labels]
    result = read(
        f"meter,date,{','.join(labels)}\nm,2024-03-31,{','.join(values)}", zone="Europe/Berlin", unit="kWh"
    )
    assert (result.starts(), sum(result.values())) == (every(30, "2024-03-30 23:00", 46), 23)


def test_energy_in_a_skipped_hour_asks_for_the_zone():
    message = refusal(stamped(on("2024-03-31", "01:00 02:00 03:00")), zone="Europe/Berlin")
    assert "row 3" in message and 'timezone = "UTC"' in message


@pytest.mark.parametrize(
    ("day", "hours", "first", "count"),
    [
        ("2024-11-03", range(1, 26), "2024-11-03 05:00", 25),
        ("2024-11-03", [1, 2, *range(2, 25)], "2024-11-03 05:00", 25),
        ("2024-03-10", range(1, 24), "2024-03-10 06:00", 23),
        ("2024-03-10", [1, 2, *range(4, 25)], "2024-03-10 06:00", 23),
        ("2024-06-01", range(24), "2024-06-01 05:00", 24),
    ],
)
def test_numbered_hours(day, hours, first, count):
    result = read(stamped([f"{day},{hour}" for hour in hours], "date,hour ending"), zone="America/Chicago")
    assert (result.starts(), result.values()) == (every(60, first, count), list(range(1, count + 1)))


def test_hour_25_of_an_ordinary_day_is_refused():
    assert "row 26" in refusal(stamped([f"2024-06-01,{hour}" for hour in range(1, 26)], "date,hour"))


def test_settlement_periods():
    result = read(
        stamped([f"2024-10-27,{n}" for n in range(1, 51)], "Settlement Date,Settlement Period"),
        zone="Europe/London",
    )
    assert result.starts() == every(30, "2024-10-26 23:00", 50)


@pytest.mark.parametrize(
    ("header", "last"),
    [
        ("interval_end", "2024-03-15 00:00"),
        ("timestamp", "2024-03-15 00:00"),
        ("timestamp", "2024-03-14 24:00"),
    ],
)
def test_end_stamps_give_the_rows_of_start_stamps(header, last):
    starts = [f"2024-03-14 {hour:02}:00" for hour in range(24)]
    assert read(stamped([*starts[1:], last], header)).table() == read(stamped(starts)).table()


def test_a_day_whose_last_time_is_00_00():
    rows = [f"2024-03-14,{hour % 24:02}:00" for hour in range(1, 25)]
    result = read(stamped(rows, "date,time"))
    assert (result.starts(), result.values()) == (every(60, "2024-03-14 00:00", 24), list(range(1, 25)))


def test_a_local_day_in_utc_stamps_is_not_taken_for_end_stamps():
    stamps = [start.isoformat() for start in every(60, "2024-01-14 01:00", 24)]
    assert read(stamped(stamps), zone="Atlantic/Azores").starts()[0] == utc("2024-01-14 01:00")


def test_a_zone_in_the_header_outranks_the_site():
    text = stamped(on("2024-07-01", "10:00 11:00"), "Time (UTC+1)")
    assert read(text, zone="Asia/Tokyo").starts()[0] == utc("2024-07-01 09:00")


@pytest.mark.parametrize("days", [("01/02", "02/02", "03/02"), ("02/01", "02/02", "02/03")])
def test_the_date_order_that_gives_consecutive_days(days):
    text = stamped([stamp for day in days for stamp in on(f"{day}/2024", "00:00 01:00 02:00")])
    assert {f"{start:%m-%d}" for start in read(text).starts()} == {"02-01", "02-02", "02-03"}


@pytest.mark.parametrize("days", [("01/02",), ("01/02", "05/07")])
def test_dates_that_both_orders_or_neither_make_consecutive_are_asked_about(days):
    text = stamped([stamp for day in days for stamp in on(f"{day}/2024", "00:00 01:00 02:00")])
    assert "date_order" in refusal(text)
    assert read(text, date_order="mdy").starts()[0] == utc("2024-01-02 00:00")


def test_a_bad_date_is_named_with_its_row():
    text = meter_csv([1, 2, 3, 4]).replace("2024-03-14 00:30", "2024-02-30 00:30")
    assert "row 4: '2024-02-30 00:30' under 'timestamp' is not a date" in refusal(text)


def test_a_change_of_meter_in_mid_day():
    result = read(stamped(on("2024-03-14", "08:00 09:00 10:00 11:00 11:15 11:30 11:45")))
    assert result.column("minutes") == [60, 60, 60, 15, 15, 15, 15]
    assert "mixed_intervals" in result.findings


def test_every_other_reading_missing_for_a_while_is_not_a_longer_interval():
    assert set(read(meter_csv([1, 1, 1, 1, 1, None, 1, None, 1, None, 1, 1, 1])).column("minutes")) == {15}


def test_daily_values_are_refused():
    assert "1,440 minutes apart" in refusal(meter_csv([5, 6, 7], minutes=1440))


def test_a_stray_stamp_is_left_out_and_named():
    result = read(meter_csv([1] * 8) + "m,2024-03-14 00:52,7\n")
    assert result.values() == [1] * 8
    assert "row 10" in result.findings["off_grid"]


def test_overlapping_intervals_are_refused():
    text = "meter_id,start,interval_minutes,kwh\nm,2024-03-14 00:00,60,4\nm,2024-03-14 00:15,15,1\n"
    assert "row 2: its interval of 60 minutes overlaps that of row 3" in refusal(text)


def test_the_machines_zone_changes_nothing(new_site):
    tables = []
    for zone in ("UTC", "Australia/Brisbane"):
        site = new_site("Europe/Berlin")
        site.put("meters/a.csv", stamped(on("2024-10-27", "00:00 01:00 02:00 02:00 03:00")))
        command = (
            "import sys, pathlib; from flexday.cli.ingest import ingest; ingest(pathlib.Path(sys.argv[1]))"
        )
        subprocess.run(
            [sys.executable, "-c", command, site.workspace.root], env=os.environ | {"TZ": zone}, check=True
        )
        tables.append(site.rows("FROM readings ORDER BY ALL"))
    assert tables[0] == tables[1]
    assert [row[2] for row in tables[0]] == every(60, "2024-10-26 22:00", 5)
