from contextlib import nullcontext
from datetime import UTC, date, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexday.calendar import DAY, HOUR, Calendar
from flexday.errors import InputError
from flexday.workspace import Workspace

ZURICH = Calendar("Europe/Zurich")


@pytest.mark.parametrize(
    ("day", "hours"), [(date(2024, 3, 31), 23), (date(2024, 6, 1), 24), (date(2024, 10, 27), 25)]
)
@pytest.mark.parametrize("minutes", [15, 60])
def test_day_length_follows_clock_changes(day, hours, minutes):
    assert len(Calendar("Europe/Zurich", minutes).day(day)) == hours * 60 // minutes


@given(
    st.sampled_from(
        ["Europe/Zurich", "America/Santiago", "Asia/Kolkata", "Australia/Lord_Howe", "America/Havana"]
    ),
    st.dates(date(2018, 1, 1), date(2026, 1, 1)),
)
def test_days_tile_time_without_gap_or_overlap(zone, day):
    calendar = Calendar(zone, 30)
    cut = calendar.day(day)
    assert cut.end == calendar.day(day + DAY).start
    assert {calendar.date_of(start) for start in cut.starts} == {day}


def test_to_clock_averages_repeated_hour_and_fills_skipped_hour():
    assert ZURICH.day(date(2024, 10, 27)).to_clock(np.arange(25.0))[:4].tolist() == [0, 1, 2.5, 4]
    assert ZURICH.day(date(2024, 3, 31)).to_clock(np.arange(23.0))[:4].tolist() == [0, 1, 1.5, 2]


def test_planning_time_and_last_day_read():
    assert ZURICH.planned(date(2024, 6, 10)) == datetime(2024, 6, 9, 12, tzinfo=UTC)
    assert ZURICH.last_read_for(date(2024, 6, 10)) == date(2024, 6, 8)
    assert Calendar("Europe/Zurich", readings_delay_hours=15).last_read_for(date(2024, 6, 10)) == date(
        2024, 6, 7
    )


@pytest.mark.parametrize("text", ["2024-10-27T02:30", "2024-03-31T02:30"])
def test_ambiguous_or_skipped_time_needs_an_offset(text):
    with pytest.raises(InputError, match="offset"):
        ZURICH.parse(text)
    assert ZURICH.parse(f"{text}+01:00").hour == 1


def test_holiday_is_not_a_workday():
    assert ZURICH.is_workday(date(2024, 8, 1))
    assert not Calendar("Europe/Zurich", holidays="CH-ZH").is_workday(date(2024, 8, 1))


@pytest.mark.parametrize(
    ("hours", "refusal"), [(-20, None), (-0.1, None), (-3, "is past"), (1, "not come yet")]
)
def test_only_the_present_and_finished_days_are_steerable(hours, refusal):
    calendar = Calendar("Europe/Zurich")
    now = calendar.parse("2025-01-31T15:00")
    with pytest.raises(InputError, match=refusal) if refusal else nullcontext():
        calendar.require_steerable([now + hours * HOUR], now)


def test_within_needs_whole_interval_and_wraps_past_midnight():
    day = Calendar("Europe/Zurich").day(date(2025, 3, 30))
    inside = day.within([17.5, 22, 0], [20.5, 4, 24])
    assert [day.clock_hours[row].tolist() for row in inside[:2]] == [[18, 19], [0, 1, 3, 22, 23]]
    assert inside[2].all()


def test_tomorrow_is_not_planned_before_planning_time(tmp_path):
    calendar = Workspace.create(tmp_path, {"timezone": "Europe/Zurich"}).settings.calendar
    hour = datetime(2025, 3, 30, 12, tzinfo=UTC)
    assert [calendar.last_to_plan(now).day for now in (hour - HOUR / 3600, hour, hour + 11 * HOUR)] == [
        30,
        31,
        31,
    ]
