"""Dispatch beside a plain Pyomo LP, and settlement at two sizes. Simulated data; times are CPU seconds.

python benchmarks/events_speed.py dispatch
python benchmarks/events_speed.py settlement
"""

import resource
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from multiprocessing import get_context
from pathlib import Path
from time import process_time

import numpy as np
import polars as pl
import pyomo.environ as pyo

from flexday.assets.catalogue import GRAPH
from flexday.calendar import BEGINNING, DAY
from flexday.pipeline.context import SiteResources
from flexday.pipeline.materialize import materialize
from flexday.pipeline.outbox import publication_row
from flexday.reshape import to_rows
from flexday.settings.market import Solver
from flexday.settlement.baselines import LOOKBACK_DAYS
from flexday.solvers.community.dispatch import DispatchResources, dispatch
from flexday.solvers.highs import solve_model
from flexday.warehouse.tables import TABLES
from flexday.workspace import Workspace

CONSUMERS, GENERATORS, INTERVALS, TECHNOLOGIES = 20_310, 548, 96, 7
SAMPLED = range(0, INTERVALS, 24)
"""The LP's intervals are independent, so it is timed on these and scaled up, which favours it."""
UNSERVED_PER_MWH = 3000
MONTH_END = date(2025, 1, 31)
SETTLING = ("deliveries", "trust", "remuneration", "bills", "statements")


def community() -> tuple[DispatchResources, np.ndarray]:
    """Consumers, generators with totals by technology, and a regular and an additional supplier."""
    random, count = np.random.default_rng(0), CONSUMERS + GENERATORS + 2
    size_kw = np.r_[random.uniform(0.1, 2, CONSUMERS), random.uniform(5, 100, GENERATORS), 5000, 5000]
    cost = np.r_[random.uniform(150, 280, CONSUMERS), random.uniform(20, 250, GENERATORS), 120, 400]
    room_kw = size_kw[:, None] * random.uniform(0.3, 1, (count, INTERVALS))
    resources = DispatchResources(
        room_kw,
        least_kw=np.zeros(count),
        cost_per_mwh=cost[:, None] * random.uniform(0.9, 1.1, (count, INTERVALS)),
        on=np.zeros(room_kw.shape, bool),
        limits=np.full((count, 3), np.inf),
        technology=np.r_[np.full(CONSUMERS, -1), random.integers(0, TECHNOLOGIES, GENERATORS), -1, -1],
        technology_kw=random.uniform(1000, 3000, (TECHNOLOGIES, INTERVALS)),
    )
    return resources, room_kw.sum(axis=0) * random.uniform(0.3, 0.95, INTERVALS)


def linear_programme(resources: DispatchResources, target_kw: np.ndarray) -> float:
    model, everyone = pyo.ConcreteModel(), range(len(resources.room_kw))
    model.power = pyo.Var(everyone, SAMPLED, bounds=lambda _, r, t: (0, resources.room_kw[r, t]))
    model.unserved = pyo.Var(SAMPLED, domain=pyo.NonNegativeReals)
    model.rules = pyo.ConstraintList()
    for t in SAMPLED:
        model.rules.add(sum(model.power[r, t] for r in everyone) + model.unserved[t] == target_kw[t])
        for kind, total_kw in enumerate(resources.technology_kw[:, t]):
            model.rules.add(
                sum(model.power[r, t] for r in np.flatnonzero(resources.technology == kind)) <= total_kw
            )
    spent = sum(resources.cost_per_mwh[r, t] * model.power[r, t] for r in everyone for t in SAMPLED)
    model.cost = pyo.Objective(expr=spent + UNSERVED_PER_MWH * sum(model.unserved.values()))
    return solve_model(model, Solver(time_limit_seconds=600)).objective


def time_dispatch() -> None:
    resources, target_kw = community()
    started = process_time()
    power_kw = dispatch(resources, target_kw, np.ones_like(resources.room_kw), UNSERVED_PER_MWH)
    sorting, started = process_time() - started, process_time()
    best = linear_programme(resources, target_kw)
    solving = (process_time() - started) * INTERVALS / len(SAMPLED)
    cost = (resources.cost_per_mwh * power_kw).sum(axis=0) + UNSERVED_PER_MWH * (
        target_kw - power_kw.sum(axis=0)
    )
    print(
        f"Merit order {sorting:.2f} s; Pyomo and HiGHS {solving:.0f} s, scaled from {len(SAMPLED)} intervals"
    )
    print(f"{solving / sorting:.0f} times faster; cost gap {abs(cost[SAMPLED].sum() / best - 1):.0e}")


def fill(root: Path, size: int) -> None:
    """A site at a month's end, with 45 days of profiles. Six in ten are called, on feeders of 500."""
    site, random = SiteResources(Workspace.create(root, {"timezone": "UTC"})), np.random.default_rng(0)
    day, number = site.calendar.day(MONTH_END), pl.int_range(size, eager=True)
    roster = pl.DataFrame(
        {"meter_id": "m" + number.cast(str).str.zfill(6), "feeder": (number // 500).cast(str)}
    )
    roster = roster.with_columns(
        programme=np.array(["event"] * 3 + ["none", "price"])[number % 5],
        start=16 + number // 500 % 3,
        category=pl.lit(""),
        node=pl.lit(""),
        power_factor=1.0,
        class_id=1,
        class_model=pl.lit(""),
    )
    called, level_kw = roster.filter(programme="event"), random.lognormal(0, 0.5, (size, 1))
    asked = (pl.col("interval_start").dt.hour() - pl.col("start")).is_between(0, 2)
    with site.warehouse.transaction() as transaction:

        def store(table: str, rows: pl.DataFrame, on: date = MONTH_END) -> None:
            absent = dict.fromkeys(set(TABLES[table].names) - {"day", *rows.columns})
            transaction.append(TABLES[table], rows.with_columns(day=on, known_at=BEGINNING, **absent))

        for back in range(LOOKBACK_DAYS, -1, -1):
            load_kw = (level_kw * random.lognormal(0, 0.3, (size, 24))).round(3)
            profile = {
                "status": pl.lit("usable"),
                "peak_kw": 1.0,
                "load_kw": pl.Series(load_kw).arr.to_list(),
            }
            store("profiles", roster.select("meter_id", **profile), MONTH_END - back * DAY)
        read = to_rows(
            roster.select("meter_id"), day, import_kwh=0.9 * load_kw, export_kwh=0.0, interval_minutes=60
        )
        store("readings", read.with_columns(quality=pl.lit("measured")))
        store("roster", roster)
        rates = dict.fromkeys(("history", "last_event", "context", "rate", "weight", "level"), 3)
        store("trust_rates", called.with_columns(block="feeder", **rates))
        store(
            "calls",
            to_rows(called.with_columns(event_id="feeder"), day, requested_kw=0.3, round=1).filter(asked),
        )
        store("tariffs", to_rows(roster.select("feeder", "class_id").unique(), day, price_per_mwh=200.0))
        store("publications", publication_row(site.settings, 1, "planned", []))
        for asset in ("profiles", *GRAPH.stored("plan"), "capacity_checks"):
            transaction.mark_done(asset, MONTH_END)


def settle(root: Path) -> tuple[list[float], float]:
    import sklearn.cluster  # noqa: F401  An import would flatter the ratio.

    site, seconds = SiteResources(Workspace.open(root)), []
    with site.warehouse.in_use():
        for asset in SETTLING:
            started = process_time()
            materialize(site, GRAPH, GRAPH.daily[asset], MONTH_END)
            seconds.append(process_time() - started)
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def time_settlement(*sizes: int) -> None:
    print(
        f"| Customers | {' | '.join(SETTLING)} | Seconds in all | Peak GB |\n{'|---' * (len(SETTLING) + 3)}|"
    )
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        for size in sizes or (10_000, 100_000):
            with tempfile.TemporaryDirectory() as folder:
                fresh.submit(fill, Path(folder), size).result()
                seconds, peak_gb = fresh.submit(settle, Path(folder)).result()
            print(f"| {size:,} | {' | '.join(f'{each:.1f}' for each in (*seconds, sum(seconds), peak_gb))} |")


if __name__ == "__main__":
    {"dispatch": time_dispatch, "settlement": time_settlement}[sys.argv[1]](*map(int, sys.argv[2:]))
