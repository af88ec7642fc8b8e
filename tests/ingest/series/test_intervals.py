from tests.ingest.reading import meter_csv, read, refusal
from tests.ingest.samples import stamped, times_on


def test_interval_length_may_change_within_day():
    result = read(stamped(times_on("2024-03-14", "08:00 09:00 10:00 11:00 11:15 11:30 11:45")))
    assert result.column("minutes") == [60, 60, 60, 15, 15, 15, 15]
    assert "mixed_intervals" in result.findings


def test_alternating_gaps_are_not_read_as_longer_intervals():
    assert set(read(meter_csv([1, 1, 1, 1, 1, None, 1, None, 1, None, 1, 1, 1])).column("minutes")) == {15}


def test_daily_values_are_refused():
    assert "1,440 minutes apart" in refusal(meter_csv([5, 6, 7], minutes=1440))


def test_off_grid_stamp_is_dropped_with_warning():
    result = read(meter_csv([1] * 8) + "m,2024-03-14 00:52,7\n")
    assert result.values() == [1] * 8
    assert "row 10" in result.findings["off_grid"]


def test_overlapping_intervals_are_refused():
    text = "meter_id,start,interval_minutes,kwh\nm,2024-03-14 00:00,60,4\nm,2024-03-14 00:15,15,1\n"
    assert "row 2: its interval of 60 minutes overlaps that of row 3" in refusal(text)


def test_conflicting_values_are_reported_and_not_summed():
    result = read(meter_csv([1, 2, 3]) + "m,2024-03-14 00:15,5\nm,2024-03-14 00:30,3\n")
    assert (result.values(), result.column("quality")) == ([1, 5, 3], ["measured", "conflict", "measured"])
    assert "row 5" in result.findings["conflict"] and "row 6" in result.findings["duplicate"]


def test_many_conflicts_are_refused_as_several_series():
    assert "several series" in refusal(meter_csv([1] * 20) + meter_csv([2] * 20))
