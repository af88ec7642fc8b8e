"""A few simulated devices, of the kinds that the schedule, the calls and the bid curves use."""

import numpy as np
import polars as pl

from flexday.arrays import Floats
from flexday.calendar import Day
from flexday.simulate.town import FEEDER, Town
from flexday.simulate.weather import weather_of

ROOFTOP_KW = 3.0
ON_THE_FEEDER = (
    {"device_id": "chp", "kind": "generator", "node": "734", "max_kw": 15, "cost_per_mwh": 330},
    {"device_id": "street_battery", "kind": "battery", "node": "738", "max_kw": 10, "capacity_kwh": 20},
)
HEAT_PUMP = {"kind": "flexible_load", "max_kw": 3, "least_share": 0.3, "disutility_per_mwh": 220}
BOILER = {"kind": "flexible_load", "max_kw": 1, "from_hour": 17, "to_hour": 7, "disutility_per_mwh": 60}
ROOFTOP = {"kind": "pv", "max_kw": ROOFTOP_KW}
HOME_BATTERY = {"kind": "battery", "max_kw": 2.5, "capacity_kwh": 6, "cost_per_mwh": 40}
RELAY = {"kind": "switched_load", "max_kw": 2, "max_hours": 2}
AT_HOMES: dict[str, tuple[dict[str, dict[str, object]], ...]] = {
    "capacity": (
        {"heat_pump": HEAT_PUMP, "boiler": BOILER, "rooftop": ROOFTOP, "battery": HOME_BATTERY},
        {"heat_pump": HEAT_PUMP, "rooftop": ROOFTOP},
    ),
    "event": ({"relay": RELAY}, {"relay": RELAY}),
}
"""What the first heated houses of each programme have."""


def devices_of(town: Town) -> pl.DataFrame:
    rows: list[dict[str, object]] = [{**device, "feeder": FEEDER} for device in ON_THE_FEEDER]
    for programme, homes in AT_HOMES.items():
        heated = town.customers.filter(programme=programme, category="house with heating")["meter_id"]
        for meter_id, home in zip(heated, homes, strict=False):
            rows += [{"device_id": f"{meter_id}_{name}", "meter_id": meter_id, **home[name]} for name in home]
    return pl.DataFrame(rows, infer_schema_length=None)


def rooftop_kw(town: Town, day: Day) -> Floats:
    """[customer, interval]"""
    owners = town.customers["meter_id"].is_in(devices_of(town).filter(kind="pv")["meter_id"].implode())
    return np.outer(owners.to_numpy(), ROOFTOP_KW * weather_of(day, town.seed).sun)
