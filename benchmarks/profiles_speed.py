"""A day's update of the classes beside pydpc, and a day's steps at two sizes. The homes are simulated.

python benchmarks/profiles_speed.py [METERS ...]
"""

import resource
import subprocess
import sys
import tempfile
import time
from copy import deepcopy
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from flexday.assets.catalogue import GRAPH
from flexday.calendar import BEGINNING, DAY, Calendar, days_between
from flexday.pipeline.context import DayContext, SiteResources
from flexday.pipeline.materialize import write
from flexday.profiles.screening import shapes_of
from flexday.simulate.archetypes import ARCHETYPES, archetype_load_kw
from flexday.warehouse.tables import TABLES
from flexday.workspace import Workspace

DAYS = days_between(date(2025, 1, 6), date(2025, 2, 2))
TIMED = ("classes", "variability", "roster", "load_forecast", "envelopes")


def simulated_kw(meters: int, on: date) -> np.ndarray:
    day, random = Calendar("UTC").day(on), np.random.default_rng(on.toordinal())
    habit_of = np.random.default_rng(0).choice(
        len(ARCHETYPES), meters, p=[habit.share for habit in ARCHETYPES]
    )
    late_hours, load_kw = np.random.default_rng(1).normal(0, 1, meters), np.zeros((meters, len(day)))
    for number, habit in enumerate(ARCHETYPES):
        load_kw[habit_of == number] = archetype_load_kw(habit, day, late_hours[habit_of == number], 0, random)
    return load_kw


def beside_pydpc(profiles: int = 10_000) -> None:
    from pydpc import Cluster

    from flexday.profiles.estimator import ProfileClasses

    days = [shapes_of(simulated_kw(-(-profiles // 7), on)) for on in DAYS[:8]]
    model, seconds = ProfileClasses().fit(np.vstack(days[:7])), []
    for _ in range(5):
        trial, started = deepcopy(model), time.process_time()
        trial.partial_fit(days[7])
        seconds.append(time.process_time() - started)

    started = time.process_time()
    peer = Cluster(np.vstack(days[1:]), autoplot=False)
    peer.assign(np.median(peer.density), np.sort(peer.delta)[-len(model.class_labels_) - 1])
    again, update = time.process_time() - started, np.median(seconds)
    print(
        f"{7 * len(days[0]):,} profiles: update {update:.3f} s, pydpc {again:.1f} s", f"{again / update:.0f}x"
    )


def prepare(folder: Path, meters: int) -> None:
    """Four weeks of profiles, and the classes of the week before the last day."""
    site = SiteResources(Workspace.create(folder, {"timezone": "UTC"}))
    ids = pl.DataFrame({"meter_id": [f"meter-{number:07}" for number in range(meters)]})
    customers = ids.with_columns(programme=pl.lit("price"), power_factor=0.93, known_at=BEGINNING)
    with site.warehouse.transaction() as transaction:
        blank = {
            c.name: pl.lit(None if c.nullable else "")
            for c in TABLES["customers"].values
            if c.name not in customers
        }
        transaction.merge(TABLES["customers"], customers.with_columns(**blank))
        for on in DAYS:
            load_kw = simulated_kw(meters, on)
            rows = ids.with_columns(
                day=on, status=pl.lit("usable"), peak_kw=load_kw.max(axis=1), known_at=BEGINNING
            )
            transaction.append(
                TABLES["profiles"], rows.with_columns(load_kw=pl.Series(load_kw, dtype=pl.List(float)))
            )
    for on in DAYS[-8:-1]:
        run(site, "classes", on)


def run(site: SiteResources, name: str, on: date) -> None:
    asset, calendar = GRAPH.daily[name], site.calendar
    on = on if asset.stage == "learn" else on + 2 * DAY
    context = DayContext(
        site,
        calendar.day(on),
        (calendar.learned if asset.stage == "learn" else calendar.planned)(on),
        site.settings,
    )
    tables = asset.compute(context).tables
    with site.warehouse.transaction() as transaction:
        write(transaction, context, tables)


def one_day(folder: Path) -> None:
    site, seconds = SiteResources(Workspace.open(folder)), []
    with site.warehouse.in_use():
        for name in TIMED:
            started = time.process_time()
            run(site, name, DAYS[-1])
            seconds.append(time.process_time() - started)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(*(f"{each:.1f}" for each in (*seconds, sum(seconds))), f"{peak_mb:.0f}", sep=" | ")


def main(*sizes: str) -> None:
    print("Meters", *TIMED, "CPU seconds in all", "Peak MB", sep=" | ")
    for meters in sizes or ("10000", "100000"):
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run([sys.executable, __file__, "--prepare", folder, meters], check=True)
            print(f"{int(meters):,} | ", end="", flush=True)
            subprocess.run([sys.executable, __file__, "--day", folder], check=True)
    beside_pydpc()


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--prepare", folder, meters]:
            prepare(Path(folder), int(meters))
        case ["--day", folder]:
            one_day(Path(folder))
        case sizes:
            main(*sizes)
