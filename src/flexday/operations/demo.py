"""The demo: a simulated town that sends files to a workspace and responds to what is published there."""

from collections.abc import Iterator
from datetime import date, datetime, time
from pathlib import Path

import numpy as np
import polars as pl

from flexday.calendar import DAY, days_between
from flexday.errors import InputError
from flexday.pipeline.context import SiteResources
from flexday.queries.decisions import read_instructions
from flexday.simulate.devices import devices_of, rooftop_kw
from flexday.simulate.town import Town
from flexday.workspace import SETTINGS_FILE, Workspace, replacing

SETTINGS = {
    "timezone": "Europe/Brussels",
    "simulated": True,
    "tariff": {"elasticity": 0.2},
    "feeder": {"min_voltage_pu": 0.962},
}
FIRST_DAY, FIRST_PLAN, TODAY = date(2025, 1, 15), date(2025, 1, 23), date(2025, 1, 27)
COLD_FROM = date(2025, 1, 19)
"""A cold spell sets in on this day, and within a few the evening voltage is at its limit."""
STEERED_AT = (time(6), time(12), time(16))


def open_demo(root: Path) -> SiteResources:
    """Make the demo's workspace, or reopen one that an earlier demo began."""
    if not (root / SETTINGS_FILE).exists():
        return SiteResources(Workspace.create(root, SETTINGS))
    if not (workspace := Workspace.open(root)).settings.simulated:
        raise InputError(f"{root} is a workspace of real data; give the demo a folder of its own.")
    return SiteResources(workspace)


def send_files(site: SiteResources, town: Town) -> Iterator[date]:
    """Fill the inbox a few days at a time, yielding the last day read. The caller runs flexday each time."""
    days = [site.calendar.day(day) for day in days_between(FIRST_DAY, TODAY + DAY)]
    _send(site, "feeders", "lines", town.lines)
    _send(site, "customers", "customers", town.customers)
    _send(site, "plants", "plants", town.plants)
    _send(site, "devices", "devices", devices_of(town))
    _send(site, "weather", "weather", pl.concat(town.weather(day, _cold(day.date)) for day in days))
    _send(site, "prices", "prices", pl.concat(map(town.prices, days)))
    _send(site, "production", "production", pl.concat(map(town.production, days)))

    first = FIRST_DAY
    for last in days_between(FIRST_PLAN - DAY, TODAY - DAY)[::2]:
        _send(
            site,
            "meters",
            str(last),
            pl.concat(_readings(site, town, day) for day in days_between(first, last)),
        )
        yield last
        first = last + DAY


def steered_moments(site: SiteResources) -> list[datetime]:
    return [site.calendar.at(TODAY, clock) for clock in STEERED_AT]


def _cold(day: date) -> float:
    return 0.25 * float(np.clip(((day - COLD_FROM).days + 1) / 3, 0, 1))


def _readings(site: SiteResources, town: Town, on: date) -> pl.DataFrame:
    """The day's readings, under the prices, calls and limits that were published for it."""
    day, flat_per_mwh = site.calendar.day(on), site.settings.tariff.flat_per_mwh

    with site.warehouse.as_of() as view:
        published = read_instructions(view, day, town.customers["meter_id"], flat_per_mwh)
    sun_kw = rooftop_kw(town, day)
    load_kw = town.load_kw(
        day,
        _cold(on),
        published.price_per_mwh / flat_per_mwh,
        published.requested_kw,
        published.recovery_kw,
        published.limit_kw + sun_kw,
    )
    return town.readings(day, load_kw - sun_kw)


def _send(site: SiteResources, kind: str, name: str, rows: pl.DataFrame) -> None:
    if not (path := site.workspace.inbox / kind / f"simulated_{name}.csv").exists():
        with replacing(path) as scratch:
            rows.write_csv(scratch, datetime_format="%Y-%m-%dT%H:%M:%SZ")
