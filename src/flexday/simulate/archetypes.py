"""The simulated town's customer archetypes, and their load on a day."""

from dataclasses import dataclass

import numpy as np

from flexday.arrays import Floats, wandering
from flexday.calendar import Day
from flexday.simulate.weather import bump

Peak = tuple[float, float, float]
"""The hour, the width in hours, and the height in kW."""


@dataclass(frozen=True)
class Archetype:
    """A kind of customer: its share of the town, its base load, and its peaks on each kind of day."""

    category: str
    share: float
    power_factor: float
    base_kw: float
    heating_share: float
    """How much of the load rises with the cold."""
    workday: tuple[Peak, ...]
    day_off: tuple[Peak, ...]


ARCHETYPES = (
    Archetype(
        "house without heating",
        0.28,
        0.93,
        0.3,
        0.2,
        ((7, 0.9, 1.2), (19, 1.8, 2.6)),
        ((11, 2.5, 1.3), (19, 2, 2.2)),
    ),
    Archetype(
        "apartment without heating",
        0.17,
        0.93,
        0.2,
        0.2,
        ((12, 2.2, 1.2), (18, 1.6, 1.0)),
        ((12, 2.2, 1.3), (18, 1.6, 1.0)),
    ),
    Archetype(
        "house with heating",
        0.25,
        0.93,
        1.2,
        0.9,
        ((6.5, 1.5, 2.0), (18.5, 2.2, 4.2)),
        ((9, 2.5, 2.0), (18.5, 2.4, 4.0)),
    ),
    Archetype(
        "house with heating",
        0.15,
        0.93,
        0.4,
        0.8,
        ((2, 2.2, 4.0), (19, 1.5, 1.2)),
        ((2, 2.2, 4.0), (18, 2.5, 1.2)),
    ),
    Archetype("retail", 0.10, 0.86, 2.0, 0.3, ((10.5, 2, 8), (16, 2.2, 9)), ((12, 2, 3),)),
    Archetype(
        "restaurant", 0.05, 0.86, 2.0, 0.2, ((12.5, 1.3, 7), (19.5, 1.8, 12)), ((13, 1.5, 9), (19.5, 2, 13))
    ),
)


def archetype_load_kw(
    archetype: Archetype, day: Day, late_hours: Floats, cold: float, random: np.random.Generator
) -> Floats:
    """[customer, interval] Random load whose peaks are `late_hours` late. `cold` is 0 on a mild day."""
    count, hours = len(late_hours), day.clock_hours + day.interval_hours / 2
    load_kw = np.full((count, len(day)), archetype.base_kw)
    for hour, width, height_kw in archetype.workday if day.date.weekday() < 5 else archetype.day_off:
        centre = hour + late_hours + random.normal(0, 0.5, count)
        load_kw += height_kw * random.lognormal(0, 0.2, (count, 1)) * bump(hours, centre[:, None], width)
    away = random.random((count, 1)) < 0.02
    load_kw = np.where(away, archetype.base_kw, load_kw) * (1 + archetype.heating_share * cold)
    appliances_kw = (random.random(load_kw.shape) < 0.04) * random.uniform(0.3, 1.5, load_kw.shape) * ~away
    return np.asarray(load_kw * np.exp(0.18 * wandering(random, load_kw.shape, 0.5)) + appliances_kw)
