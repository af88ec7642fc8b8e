import pytest

from tests.ingest.reading import every, read, refusal, utc
from tests.ingest.samples import HOURS, weather_csv


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        (weather_csv("timestamp,actual_c", -40, 0, 37), {}),
        (weather_csv("timestamp,temperature_c,series", "-40,actual", "0,actual", "37,actual"), {}),
        (weather_csv("time,Observed temperature (°F),Dew point (°F)", "-40,1", "32,1", "98.6,1"), {}),
        (weather_csv("time,humidity,t2m [K]", "80,233.15", "80,273.15", "80,310.15"), {"series": "actual"}),
        (weather_csv("time,actual,unit", "-40,°C", "32,°F", "37,°C"), {}),
        (weather_csv("Zeit,Temperatur", -40, 32, 98.6), {"series": "actual", "unit": "F"}),
        (
            weather_csv("time,station,actual_c", "b,1", "b,2", "b,3")
            + weather_csv("", "a,-40", "a,0", "a,37"),
            {"area": "a"},
        ),
    ],
)
def test_temperatures_are_converted_to_celsius(text, settings):
    assert read(text, "weather", **settings).table("actual") == [
        ("actual", hour, 60, degrees) for hour, degrees in zip(HOURS, (-40, 0, 37), strict=True)
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (weather_csv("time,temperature", 40, 41, 42), 'unit = "°C" and series = "actual"'),
        (weather_csv("time,actual_c", 3, 275, 4), "row 3: 275 °C is no temperature of the air"),
        (weather_csv("time,humidity", 40, 41, 42), "no column holds values"),
        (weather_csv("time,station,actual_c", "a,1", "a,2", "b,3"), "2 areas: 'a', 'b'"),
    ],
)
def test_ambiguous_or_impossible_temperature_is_refused(text, message):
    assert message in refusal(text, "weather")


def test_missing_value_code_becomes_gap():
    assert read(weather_csv("time,actual_f", 41, -9999, 50), "weather").values("actual") == [5, 10]


def test_stamps_use_offset_in_title_block():
    title = "latitude,longitude,utc_offset_seconds,timezone\n47.4,8.5,7200,Europe/Zurich\n\n"
    found = read(title + weather_csv("time,temperature_2m (°C)", 1, 2, 3), "weather", series="forecast")
    assert found.starts("forecast") == every(60, "2025-01-13 22:00", 3)


def test_temperature_is_not_known_early(site):
    site.put("weather/a.csv", weather_csv("time,actual_c", 0, 3, 6, times=every(180, "2025-01-14 00:00", 3)))
    site.put("weather/b.csv", weather_csv("timestamp,forecast_c", 1, 1, 1))
    site.load("weather/c.csv", weather_csv("timestamp,forecast_c,issued_at", *["2,2025-01-13 22:00"] * 3))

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
