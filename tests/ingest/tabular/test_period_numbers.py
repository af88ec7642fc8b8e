import pytest

from tests.ingest.reading import every, read, refusal
from tests.ingest.samples import stamped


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
def test_hour_numbers_are_converted_to_utc(day, hours, first, count):
    result = read(stamped([f"{day},{hour}" for hour in hours], "date,hour ending"), zone="America/Chicago")
    assert (result.starts(), result.values()) == (every(60, first, count), list(range(1, count + 1)))


def test_hour_25_on_ordinary_day_is_refused():
    assert "row 26" in refusal(stamped([f"2024-06-01,{hour}" for hour in range(1, 26)], "date,hour"))


def test_settlement_periods_are_converted_to_utc():
    result = read(
        stamped([f"2024-10-27,{n}" for n in range(1, 51)], "Settlement Date,Settlement Period"),
        zone="Europe/London",
    )
    assert result.starts() == every(30, "2024-10-26 23:00", 50)
