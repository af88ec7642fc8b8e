import pytest

from tests.ingest.reading import meter_csv, read, refusal, utc
from tests.ingest.samples import stamped, times_on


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
def test_timestamp_spellings_give_same_time(stamp):
    assert read(stamped([stamp]), interval_minutes=15).starts() == [utc("2024-03-14 17:30")]


@pytest.mark.parametrize("days", [("01/02", "02/02", "03/02"), ("02/01", "02/02", "02/03")])
def test_date_order_is_inferred_from_consecutive_days(days):
    text = stamped([stamp for day in days for stamp in times_on(f"{day}/2024", "00:00 01:00 02:00")])
    assert {f"{start:%m-%d}" for start in read(text).starts()} == {"02-01", "02-02", "02-03"}


@pytest.mark.parametrize("days", [("01/02",), ("01/02", "05/07")])
def test_ambiguous_date_order_asks_for_setting(days):
    text = stamped([stamp for day in days for stamp in times_on(f"{day}/2024", "00:00 01:00 02:00")])
    assert "date_order" in refusal(text)
    assert read(text, date_order="mdy").starts()[0] == utc("2024-01-02 00:00")


def test_invalid_date_is_refused_with_row():
    text = meter_csv([1, 2, 3, 4]).replace("2024-03-14 00:30", "2024-02-30 00:30")
    assert "row 4: '2024-02-30 00:30' under 'timestamp' is not a date" in refusal(text)
