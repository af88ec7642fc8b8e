import pytest

from tests.ingest.reading import every, read, refusal, utc

HOURS = every(60, "2025-01-14 00:00", 3)


def table(header, *rows, times=HOURS):
    return f"{header}\n" + "".join(
        f"{time:%Y-%m-%d %H:%M},{row}\n" for time, row in zip(times, rows, strict=True)
    )


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        (table("timestamp,actual_c", -40, 0, 37), {}),
        (table("timestamp,temperature_c,series", "-40,actual", "0,actual", "37,actual"), {}),
        (table("time,Observed temperature (°F),Dew point (°F)", "-40,1", "32,1", "98.6,1"), {}),
        (table("time,humidity,t2m [K]", "80,233.15", "80,273.15", "80,310.15"), {"series": "actual"}),
        (table("time,actual,unit", "-40,°C", "32,°F", "37,°C"), {}),
        (table("Zeit,Temperatur", -40, 32, 98.6), {"series": "actual", "unit": "F"}),
        (
            table("time,station,actual_c", "b,1", "b,2", "b,3") + table("", "a,-40", "a,0", "a,37"),
            {"area": "a"},
        ),
    ],
)
def test_temperatures_in_any_form_are_degrees_celsius(text, settings):
    assert read(text, "weather", **settings).table("actual") == [
        ("actual", hour, 60, degrees) for hour, degrees in zip(HOURS, (-40, 0, 37), strict=True)
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("time,temperature", 40, 41, 42), 'unit = "°C" and series = "actual"'),
        (table("time,actual_c", 3, 275, 4), "row 3: 275 °C is no temperature of the air"),
        (table("time,humidity", 40, 41, 42), "no column holds values"),
        (table("time,station,actual_c", "a,1", "a,2", "b,3"), "2 areas: 'a', 'b'"),
    ],
)
def test_what_is_unclear_or_impossible_is_refused(text, message):
    assert message in refusal(text, "weather")


def test_a_code_for_no_value_is_a_gap():
    assert read(table("time,actual_f", 41, -9999, 50), "weather").values("actual") == [5, 10]


def test_stamps_follow_the_offset_in_a_title_block():
    title = "latitude,longitude,utc_offset_seconds,timezone\n47.4,8.5,7200,Europe/Zurich\n\n"
    found = read(title + table("time,temperature_2m (°C)", 1, 2, 3), "weather", series="forecast")
    assert found.starts("forecast") == every(60, "2025-01-13 22:00", 3)


def test_values_three_hours_apart_are_interpolated_but_not_across_a_gap():
    times = [*every(180, "2025-01-14 00:00", 3), utc("2025-01-14 18:00")]
    found = read(table("time,forecast_c", 0, 3, 9, 20, times=times), "weather")
    assert found.values("forecast") == [0, 1, 2, 3, 5, 7, 9, 20]


def test_each_issue_of_a_forecast_is_interpolated_on_its_own(site):
    times = every(120, "2025-01-14 00:00", 2) * 2
    rows = (f"{degrees},2025-01-13 {hour}:00" for degrees, hour in ((0, 10), (2, 10), (10, 16), (14, 16)))
    site.load("weather/a.csv", table("time,forecast_c,issued_at", *rows, times=times))
    sql = "SELECT list(temperature_c ORDER BY interval_start) FROM weather"
    assert site.rows(sql, utc("2025-01-13 14:00")) + site.rows(sql) == [([0, 1, 2],), ([10, 12, 14],)]


def test_observations_at_odd_minutes_are_brought_to_full_hours():
    found = read(
        table("valid,tmpf", 32, 50, 68, times=every(60, "2025-01-14 00:54", 3)), "weather", series="actual"
    )
    assert [(start.hour, degrees) for _, start, _, degrees in found.table("actual")] == [(1, 1), (2, 11)]


def test_no_temperature_is_known_before_it_could_be(site):
    site.put("weather/a.csv", table("time,actual_c", 0, 3, 6, times=every(180, "2025-01-14 00:00", 3)))
    site.put("weather/b.csv", table("timestamp,forecast_c", 1, 1, 1))
    site.load("weather/c.csv", table("timestamp,forecast_c,issued_at", *["2,2025-01-13 22:00"] * 3))

    def known(series, moment):
        sql = f"SELECT temperature_c FROM weather WHERE series = '{series}' ORDER BY interval_start"
        return [degrees for (degrees,) in site.rows(sql, utc(moment))]

    assert [known("forecast", f"2025-01-13 {time}") for time in ("12:59", "13:00", "22:00")] == [
        [],
        [1] * 3,
        [2] * 3,
    ]
    assert [known("actual", f"2025-01-14 {time}") for time in ("00:59", "02:59", "03:00")] == [
        [],
        [0],
        [0, 1, 2],
    ]
