"""The schedule on RTS-GMLC with 35 aggregators, beside the plain MILP.

python -m benchmarks.market RTS_FOLDER WORKSPACE DAY [--scenarios N] [--plain SECONDS] [--values]

WORKSPACE is made on first use. The aggregators are made up: the six-bus example's ten blocks, at each of the
35 buses with the most load. Scenarios come from the wind forecast errors of the 60 days before.
"""

import argparse
import resource
import shutil
import time
from datetime import date
from importlib.resources import files
from pathlib import Path

import polars as pl

from flexday.ingest.inbox import ingest_inbox
from flexday.settings.market import Market
from flexday.solvers.market.information import forecast_only_cost, foresight_cost
from flexday.solvers.market.model import build_model
from flexday.solvers.market.pruning import cells_offered
from flexday.solvers.market.reference.model import solve_reference
from flexday.solvers.market.relaxation import RowPool, solve_relaxed
from flexday.solvers.market.solve import solve_schedule
from flexday.steps.site import Site
from flexday.workspace import Workspace
from tests.market.cases import read_case, without_offers
from tests.market.checker import check_schedule

AGGREGATORS, GAP = 35, 0.005


def rts_site(source: Path, root: Path) -> Site:
    if root.exists():
        return Site(Workspace.open(root))
    settings = {"timezone": "UTC", "currency": "USD", "profiles": {"history_days": 60}}
    site = Site(Workspace.create(root, settings))
    grid = site.workspace.inbox / "grid"
    for file in (*source.glob("*.csv"), *source.glob("*.parquet")):
        shutil.copyfile(file, grid / file.name)
    blocks = pl.read_csv((files("flexday.simulate") / "six_bus" / "offers.csv").read_bytes()).filter(bus=3)
    buses = pl.read_csv(source / "bus.csv").sort("MW Load", descending=True, maintain_order=True)["Bus ID"]
    pl.concat(
        blocks.with_columns(pl.col("offer_id", "aggregator").str.replace("A3", f"A{bus}"), bus=bus)
        for bus in buses[:AGGREGATORS]
    ).write_csv(grid / "offers.csv")
    assert not ingest_inbox(site.workspace, site.warehouse).refused
    return site


def timed(work):
    wall, cpu = time.perf_counter(), time.process_time()
    result = work()
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return (
        result,
        f"{time.perf_counter() - wall:.0f} s ({time.process_time() - cpu:.0f} s of CPU), {peak_mb:.0f} MB",
    )


def fast(case, *, saving: bool) -> None:
    schedule, spent = timed(lambda: solve_schedule(case, GAP, 900))
    cost, bound = check_schedule(case, schedule), schedule.report.bound
    print(f"fast: {schedule.report.status} in {spent}; cost {cost:,.0f}, bound {bound:,.0f}")
    shed_mwh = case.scenarios.probability @ schedule.plan.real_time.slack.shortfall_mw.sum(axis=(1, 2))
    print(f"gap {1 - bound / cost:.2%}; expected shed load {shed_mwh:.1f} MWh", flush=True)
    if saving:
        kept(without_offers(case), cost, bound)


def kept(bare, cost: float, bound: float) -> None:
    """No plan without offers beats their relaxation, so the first share also counts the gap as lost."""
    model = build_model(bare, cells_offered(bare))
    relaxed = solve_relaxed(RowPool(model), model.program.lower, model.program.upper).objective
    print(
        f"relaxed saving {relaxed - bound:,.0f}; at least {(relaxed - cost) / (relaxed - bound):.0%} is kept"
    )
    whole = solve_schedule(bare, GAP, 60).report.objective
    print(f"against a whole plan without offers, {whole:,.0f}: {(whole - cost) / (relaxed - bound):.0%}")


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("source", type=Path)
    parser.add_argument("workspace", type=Path)
    parser.add_argument("day", type=date.fromisoformat)
    parser.add_argument("--scenarios", type=int, default=10)
    parser.add_argument("--plain", type=float, metavar="SECONDS", help="run the plain MILP, for so long")
    parser.add_argument("--values", action="store_true", help="work out the two values of information")
    given = parser.parse_args()
    case = read_case(
        rts_site(given.source, given.workspace), given.day, market=Market(scenarios=given.scenarios)
    )
    share = case.forecast.farm_mw.sum() / case.forecast.load_mw.sum()
    print(f"{given.day}: {len(case.scenarios)} scenarios, wind forecast at {share:.0%} of load", flush=True)
    if given.plain:
        (_, report), spent = timed(lambda: solve_reference(case, GAP, given.plain))
        print(f"plain: {report.status} in {spent}; cost {report.objective}, bound {report.bound}")
    elif given.values:
        for cost in (forecast_only_cost, foresight_cost):
            print(cost.__name__, *timed(lambda cost=cost: cost(case, GAP, 900)), flush=True)
    else:
        fast(case, saving=given.scenarios == 10)


if __name__ == "__main__":
    main()
