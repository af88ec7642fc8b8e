"""The household models of `capacity` customers, built from their envelopes and their devices."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from flexday.arrays import Floats, ratio
from flexday.calendar import Day
from flexday.profiles.envelopes import Envelopes
from flexday.settings.offers import Capacity
from flexday.solvers.network.plants import Plants
from flexday.solvers.offers.capacity.household import Household, HouseholdBattery
from flexday.solvers.offers.capacity.pv_samples import samples_needed, walk_errors

Device = dict[str, Any]
"""A row of `devices`."""


def households(
    rules: Capacity,
    day: Day,
    meter_ids: pl.Series,
    envelopes: Envelopes,
    devices: dict[str, list[Device]],
    plants: Plants,
) -> Iterator[Household]:
    """A household model for each meter. They are made lazily, because each holds thousands of PV samples."""
    solar = plants.of_kind("pv")
    pv_per_kva = ratio(plants.forecast_kw[solar].sum(axis=0), plants.rating_kva[solar].sum(), otherwise=0.0)
    samples = samples_needed(int((pv_per_kva > 0).sum()), rules.violation_risk)
    errors_per_kva = walk_errors(pv_per_kva, samples, np.random.default_rng(day.date.toordinal()))

    for meter_id, usual_kw, min_kw in zip(meter_ids, envelopes.usual_kw, envelopes.min_kw, strict=True):
        own_devices = devices.get(meter_id, [])
        rating_kw = sum(device["max_kw"] for device in own_devices if device["kind"] == "pv")
        gross_kw = usual_kw + rating_kw * pv_per_kva
        listed = [device for device in own_devices if device["kind"] == "flexible_load"]
        base_kw, least_share, disutility = (
            _listed_loads(day, listed, gross_kw) if listed else _tranches(rules, usual_kw - min_kw)
        )
        yield Household(
            fixed_kw=gross_kw - base_kw.sum(axis=0),
            pv_kw=rating_kw * pv_per_kva,
            base_kw=base_kw,
            least_share=np.where(disutility < rules.lost_load_per_mwh, least_share, 1),
            disutility_per_mwh=disutility,
            lost_load_per_mwh=rules.lost_load_per_mwh,
            interval_hours=day.interval_hours,
            error_kw=rating_kw * (errors_per_kva if rating_kw else errors_per_kva[:1]),
            batteries=tuple(_battery(day, device) for device in own_devices if device["kind"] == "battery"),
            risk=rules.risk,
        )


def _tranches(rules: Capacity, room_kw: Floats) -> tuple[Floats, Floats, Floats]:
    """Without listed loads, the flexibility is split equally among the configured disutilities."""
    disutility = np.array(rules.disutility_per_mwh, dtype=float)
    return np.tile(room_kw / len(disutility), (len(disutility), 1)), np.zeros_like(disutility), disutility


def _listed_loads(day: Day, loads: list[Device], gross_kw: Floats) -> tuple[Floats, Floats, Floats]:
    """The base power, least share and disutility of the listed loads, scaled down to fit the forecast."""
    base_kw = np.array([load["max_kw"] * day.within(load["from_hour"], load["to_hour"]) for load in loads])
    scale = np.clip(ratio(gross_kw, base_kw.sum(axis=0), otherwise=0.0), 0, 1)
    least_share, disutility = np.array(
        [[load["least_share"], load["disutility_per_mwh"]] for load in loads]
    ).T
    return base_kw * scale, least_share, disutility


def _battery(day: Day, device: Device) -> HouseholdBattery:
    copied = ("capacity_kwh", "min_kwh", "initial_kwh", "efficiency", "loss_kw", "cost_per_mwh")
    return HouseholdBattery(
        charge_kw=device["max_kw"],
        discharge_kw=device["discharge_kw"] * day.within(device["from_hour"], device["to_hour"]),
        **{name: device[name] for name in copied},
    )
