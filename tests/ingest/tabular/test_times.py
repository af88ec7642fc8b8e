import pytest

from tests.ingest.reading import every, read, utc
from tests.ingest.samples import stamped, times_on


@pytest.mark.parametrize(
    ("header", "last"),
    [
        ("interval_end", "2024-03-15 00:00"),
        ("timestamp", "2024-03-15 00:00"),
        ("timestamp", "2024-03-14 24:00"),
    ],
)
def test_end_stamps_give_same_rows_as_start_stamps(header, last):
    starts = [f"2024-03-14 {hour:02}:00" for hour in range(24)]
    assert read(stamped([*starts[1:], last], header)).table() == read(stamped(starts)).table()


def test_final_00_00_is_read_as_end_of_day():
    rows = [f"2024-03-14,{hour % 24:02}:00" for hour in range(1, 25)]
    result = read(stamped(rows, "date,time"))
    assert (result.starts(), result.values()) == (every(60, "2024-03-14 00:00", 24), list(range(1, 25)))


def test_local_day_in_utc_is_not_read_as_end_stamps():
    stamps = [start.isoformat() for start in every(60, "2024-01-14 01:00", 24)]
    assert read(stamped(stamps), zone="Atlantic/Azores").starts()[0] == utc("2024-01-14 01:00")


def test_header_timezone_overrides_site_timezone():
    text = stamped(times_on("2024-07-01", "10:00 11:00"), "Time (UTC+1)")
    assert read(text, zone="Asia/Tokyo").starts()[0] == utc("2024-07-01 09:00")
