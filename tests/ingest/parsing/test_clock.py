import os
import subprocess
import sys

import pytest

from tests.ingest.reading import every, read, refusal, utc
from tests.ingest.samples import stamped, times_on


def test_repeated_hour_gives_two_intervals_in_file_order():
    result = read(stamped(times_on("2022-11-06", "00:00 01:00 01:00 02:00")), zone="America/New_York")
    assert (result.starts(), result.values()) == (every(60, "2022-11-06 04:00", 4), [1, 2, 3, 4])


def test_repeated_hour_in_newest_first_file():
    result = read(stamped(times_on("2022-11-06", "02:00 01:00 01:00 00:00")), zone="America/New_York")
    assert result.values() == [4, 3, 2, 1]


def test_repeated_hour_with_every_row_duplicated():
    stamps = times_on("2022-11-06", "00:00 00:00 01:00 01:00 01:00 01:00 02:00 02:00")
    assert read(stamped(stamps, values=[1, 1, 2, 2, 3, 3, 4, 4]), zone="America/New_York").values() == [
        1,
        2,
        3,
        4,
    ]


def test_single_row_in_repeated_hour_is_placed_by_neighbours():
    result = read(
        stamped(times_on("2024-10-27", "01:45 02:00 02:15 02:45 02:00 02:15 02:30 02:45")),
        zone="Europe/Berlin",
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
def test_end_stamps_at_clock_change_accept_either_offset(day, times, first):
    result = read(stamped(times_on(day, times), "end time"), zone="Europe/Berlin")
    assert (result.starts(), result.values()) == (every(60, first, 4), [1, 2, 3, 4])


def test_48_columns_on_23_hour_day_give_46_intervals():
    labels = [f"{slot // 2:02}:{slot % 2 * 30:02}" for slot in range(48)]
    values = ["0" if label.startswith("02") else "0.5" for label in labels]
    result = read(
        f"meter,date,{','.join(labels)}\nm,2024-03-31,{','.join(values)}", zone="Europe/Berlin", unit="kWh"
    )
    assert (result.starts(), sum(result.values())) == (every(30, "2024-03-30 23:00", 46), 23)


def test_energy_in_skipped_hour_asks_for_timezone():
    message = refusal(stamped(times_on("2024-03-31", "01:00 02:00 03:00")), zone="Europe/Berlin")
    assert "row 3" in message and 'timezone = "UTC"' in message


def test_result_is_independent_of_machine_timezone(new_site):
    tables = []
    for zone in ("UTC", "Australia/Brisbane"):
        site = new_site("Europe/Berlin")
        site.put("meters/a.csv", stamped(times_on("2024-10-27", "00:00 01:00 02:00 02:00 03:00")))
        command = (
            "import sys, pathlib; from flexday.cli.ingest import ingest; ingest(pathlib.Path(sys.argv[1]))"
        )
        subprocess.run(
            [sys.executable, "-c", command, site.workspace.root], env=os.environ | {"TZ": zone}, check=True
        )
        tables.append(site.rows("FROM readings ORDER BY ALL"))
    assert tables[0] == tables[1]
    assert [row[2] for row in tables[0]] == every(60, "2024-10-26 22:00", 5)
