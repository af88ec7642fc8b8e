"""Simulated winter weather, and the generation and wholesale prices that follow from it."""

from dataclasses import dataclass

import numpy as np

from flexday.arrays import Floats, wandering
from flexday.calendar import Day


def bump(hours: Floats, centre: Floats | float, width: float) -> Floats:
    """A bell of height one around a time of day, which wraps at midnight."""
    return np.asarray(np.exp(-0.5 * (((hours - centre + 12) % 24 - 12) / width) ** 2))


@dataclass(frozen=True)
class SimulatedWeather:
    """Arrays are [interval]. Generation is a share of the plant's rating."""

    sun_forecast: Floats
    sun: Floats
    wind_forecast: Floats
    wind: Floats
    day_ahead_per_mwh: Floats
    imbalance_per_mwh: Floats


def weather_of(day: Day, seed: int) -> SimulatedWeather:
    random, hours = (
        np.random.default_rng([seed, day.date.toordinal(), 1]),
        day.clock_hours + day.interval_hours / 2,
    )
    cloud_error, breeze, wind_error, price_noise, imbalance = wandering(
        random, (5, len(day)), 0.85**day.interval_hours
    )
    sun_forecast = (
        np.maximum(np.cos((hours - 12.5) * np.pi / 9.5), 0)
        * (abs(hours - 12.5) < 5)
        * random.uniform(0.2, 0.6)
    )
    wind_forecast = np.clip(random.uniform(0.15, 0.6) + 0.15 * breeze, 0, 1)
    wind = np.clip(wind_forecast + 0.1 * wind_error, 0, 1)
    peaks = 45 * bump(hours, 8, 1.5) + random.uniform(60, 130) * bump(hours, 18.5, 1.8)
    day_ahead = (
        105
        + peaks * (0.6 if day.date.weekday() > 4 else 1)
        - 70 * wind_forecast
        - 40 * sun_forecast
        + 6 * price_noise
    )
    return SimulatedWeather(
        sun_forecast=sun_forecast,
        sun=np.clip(sun_forecast * (1 + 0.25 * cloud_error), 0, 1),
        wind_forecast=wind_forecast,
        wind=wind,
        day_ahead_per_mwh=day_ahead,
        imbalance_per_mwh=day_ahead + 30 * imbalance - 250 * (wind - wind_forecast),
    )


def temperatures_c(day: Day, cold: float, seed: int) -> tuple[Floats, Floats]:
    """[interval] Forecast and actual temperature, on a day that raises heating load by the share `cold`."""
    random = np.random.default_rng([seed, day.date.toordinal(), 2])
    actual_c = 5 - 40 * cold + 4 * bump(day.clock_hours, 14, 3.5) + random.normal(0, 0.5)
    return actual_c + 0.8 * wandering(random, (len(day),), 0.9**day.interval_hours), actual_c
