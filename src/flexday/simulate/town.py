"""A seeded, simulated town on the IEEE 37-node feeder, as the files that a real site would send.

`ieee37.csv` is the balanced equivalent of the IEEE PES 37-node test feeder, with typical cable ratings. Its
customers at each node are from Marrero, Sbárbaro and García-Santander.
"""

from dataclasses import dataclass
from functools import cached_property
from importlib.resources import files

import numpy as np
import polars as pl

from flexday.arrays import Floats, Ints
from flexday.calendar import Day
from flexday.simulate.archetypes import ARCHETYPES, archetype_load_kw
from flexday.simulate.weather import temperatures_c, weather_of

FEEDER = "ieee37"
PROGRAMME_SHARES = {"price": 0.42, "capacity": 0.08, "event": 0.3, "none": 0.2}
LIMIT_COMPLIANCE = 0.9
"""The probability that a household acts on a day's limits."""
FIXED_SHARE = 0.4
"""The share of its load that no limit makes a household give up."""
PLANTS = (
    ("pv_707", "pv", FEEDER, "707", 200),
    ("pv_711", "pv", FEEDER, "711", 200),
    ("wind_1", "wind", "", "", 400),
)


@dataclass(frozen=True)
class Town:
    size: int = 480
    seed: int = 37

    @cached_property
    def lines(self) -> pl.DataFrame:
        return self._feeder.select(pl.lit(FEEDER).alias("feeder"), pl.exclude("customers"), nominal_kv=4.8)

    @cached_property
    def plants(self) -> pl.DataFrame:
        return pl.DataFrame(PLANTS, ["plant_id", "kind", "feeder", "node", "rating_kva"], orient="row")

    @cached_property
    def customers(self) -> pl.DataFrame:
        random, counts = self._random(1), self._feeder["customers"].to_numpy()
        return pl.DataFrame(
            {
                "meter_id": [f"sim-{number:04}" for number in range(1, self.size + 1)],
                "programme": random.choice(
                    list(PROGRAMME_SHARES), self.size, p=list(PROGRAMME_SHARES.values())
                ),
                "category": [ARCHETYPES[archetype].category for archetype in self._archetype_of],
                "feeder": FEEDER,
                "node": self._feeder["to_node"].gather(
                    random.choice(len(counts), self.size, p=counts / counts.sum())
                ),
                "power_factor": [ARCHETYPES[archetype].power_factor for archetype in self._archetype_of],
            }
        )

    @cached_property
    def reliability(self) -> Floats:
        """[customer] The probability of acting on a day's calls."""
        return self._random(2).beta(3, 1.3, self.size)

    @cached_property
    def elasticity(self) -> Floats:
        """[customer] A quarter ignore prices altogether."""
        random = self._random(3)
        return np.asarray(random.lognormal(np.log(0.25), 0.4, self.size) * (random.random(self.size) > 0.25))

    def prices(self, day: Day) -> pl.DataFrame:
        weather = weather_of(day, self.seed)
        prices = {
            name: getattr(weather, name).round(2) for name in ("day_ahead_per_mwh", "imbalance_per_mwh")
        }
        return pl.DataFrame({"timestamp": day.starts, **prices})

    def production(self, day: Day) -> pl.DataFrame:
        weather = weather_of(day, self.seed)
        output = {"pv": (weather.sun_forecast, weather.sun), "wind": (weather.wind_forecast, weather.wind)}
        return pl.concat(
            pl.DataFrame({"plant_id": plant_id, "timestamp": day.starts}).with_columns(
                forecast_kw=(output[kind][0] * rating_kva).round(1),
                actual_kw=(output[kind][1] * rating_kva).round(1),
            )
            for plant_id, kind, _, _, rating_kva in PLANTS
        )

    def load_kw(
        self,
        day: Day,
        cold: float = 0.0,
        price_ratio: Floats | float = 1.0,
        requested_kw: Floats | float = 0.0,
        recovery_kw: Floats | float = 0.0,
        limit_kw: Floats | float = np.inf,
    ) -> Floats:
        """[customer, interval] What the town draws at prices relative to the flat one.

        Those who act on a call also draw back what it shifted. A limit is kept as far as the load allows.
        """
        random, own = self._random(4, day.date.toordinal()), self._random(5)
        late_hours, scale = own.normal(0, 0.6, self.size), own.lognormal(0, 0.3, (self.size, 1))
        load_kw = np.empty((self.size, len(day)))
        for index, archetype in enumerate(ARCHETYPES):
            members = self._archetype_of == index
            load_kw[members] = scale[members] * archetype_load_kw(
                archetype, day, late_hours[members], cold, random
            )

        mean_ratio = (load_kw * price_ratio).sum(axis=1, keepdims=True) / load_kw.sum(axis=1, keepdims=True)
        attention = self.elasticity * random.uniform(0.5, 1.5, self.size)
        load_kw *= np.clip(1 - attention[:, None] * (price_ratio - mean_ratio), 0.5, 1.5)
        effort = (random.random(self.size) < self.reliability) * random.uniform(0.7, 1.2, self.size)
        load_kw = np.maximum(
            load_kw - effort[:, None] * np.subtract(requested_kw, recovery_kw), 0.1 * load_kw
        )
        complies = random.random((self.size, 1)) < LIMIT_COMPLIANCE
        return np.where(complies, np.clip(limit_kw, FIXED_SHARE * load_kw, load_kw), load_kw)

    def weather(self, day: Day, cold: float = 0.0) -> pl.DataFrame:
        forecast_c, actual_c = temperatures_c(day, cold, self.seed)
        return pl.DataFrame(
            {"timestamp": day.starts, "forecast_c": forecast_c.round(1), "actual_c": actual_c.round(1)}
        )

    def readings(self, day: Day, load_kw: Floats) -> pl.DataFrame:
        rows = self.customers.select("meter_id").join(
            pl.DataFrame({"timestamp": day.starts}), how="cross", maintain_order="left_right"
        )
        return rows.with_columns(kwh=(load_kw.ravel() * day.interval_hours).round(3))

    @cached_property
    def _feeder(self) -> pl.DataFrame:
        text = files("flexday.simulate").joinpath("ieee37.csv").read_bytes()
        return pl.read_csv(text, schema_overrides={"from_node": pl.String, "to_node": pl.String})

    @cached_property
    def _archetype_of(self) -> Ints:
        return self._random(0).choice(
            len(ARCHETYPES), self.size, p=[archetype.share for archetype in ARCHETYPES]
        )

    def _random(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *stream])
