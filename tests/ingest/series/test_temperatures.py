from tests.ingest.reading import every, read, utc
from tests.ingest.samples import weather_csv


def test_three_hourly_values_are_interpolated_except_across_gaps():
    times = [*every(180, "2025-01-14 00:00", 3), utc("2025-01-14 18:00")]
    found = read(weather_csv("time,forecast_c", 0, 3, 9, 20, times=times), "weather")
    assert found.values("forecast") == [0, 1, 2, 3, 5, 7, 9, 20]


def test_forecast_issues_are_interpolated_separately(site):
    times = every(120, "2025-01-14 00:00", 2) * 2
    rows = (f"{degrees},2025-01-13 {hour}:00" for degrees, hour in ((0, 10), (2, 10), (10, 16), (14, 16)))
    site.load("weather/a.csv", weather_csv("time,forecast_c,issued_at", *rows, times=times))
    sql = "SELECT list(temperature_c ORDER BY interval_start) FROM weather"
    assert site.rows(sql, utc("2025-01-13 14:00")) + site.rows(sql) == [([0, 1, 2],), ([10, 12, 14],)]


def test_irregular_observations_are_interpolated_to_full_hours():
    found = read(
        weather_csv("valid,tmpf", 32, 50, 68, times=every(60, "2025-01-14 00:54", 3)),
        "weather",
        series="actual",
    )
    assert [(start.hour, degrees) for _, start, _, degrees in found.table("actual")] == [(1, 1), (2, 11)]
