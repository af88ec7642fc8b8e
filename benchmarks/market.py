"""The schedule on RTS-GMLC with 35 aggregators, beside the plain MILP.

python -m benchmarks.market RTS_FOLDER WORKSPACE DAY [OPTIONS]

WORKSPACE is made on first use. The aggregators are made up: the six-bus example's ten blocks, at each of the
35 buses with the most load. Scenarios come from the wind forecast errors of the 60 days before, or with
--sampled from the lead-time errors.
"""

import argparse
import multiprocessing
import resource
import shutil
import signal
import time
from datetime import date
from importlib.resources import files
from pathlib import Path

import polars as pl
from pyomo.contrib.solver.solvers.highs import Highs

from flexday.ingest.inbox import ingest_inbox
from flexday.pipeline.context import SiteResources
from flexday.settings.market import Market
from flexday.solvers.market.reference.model import build_reference
from flexday.solvers.market.solve import cost_lower_bound, solve_schedule
from flexday.solvers.market.value_of_information import forecast_only_cost, foresight_cost
from flexday.workspace import Workspace
from tests.solvers.market.cases import read_case, without_offers
from tests.solvers.market.checker import check_schedule

AGGREGATORS, GAP, SECONDS = 35, 0.005, 3600


def rts_site(source: Path, root: Path) -> SiteResources:
    if root.exists():
        return SiteResources(Workspace.open(root))
    settings = {"timezone": "UTC", "currency": "USD", "profiles": {"history_days": 60}}
    site = SiteResources(Workspace.create(root, settings))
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
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    return result, f"{wall:.0f} s ({cpu:.0f} s of CPU), {peak_mb:.0f} MB"


def fast(case, gap: float) -> float:
    schedule, spent = timed(lambda: solve_schedule(case, gap, SECONDS))
    cost, bound = check_schedule(case, schedule), schedule.report.bound
    print(f"fast: {schedule.report.status} in {spent}; cost {cost:,.0f}, bound {bound:,.0f}")
    shed_mwh = case.scenarios.probability @ schedule.plan.real_time.slack.shortfall_mw.sum(axis=(1, 2))
    print(f"gap {1 - bound / cost:.2%}; expected shed load {shed_mwh:.1f} MWh", flush=True)
    return cost


def kept(case, cost: float, seconds: float) -> None:
    """The plan's saving over the best whole plan without offers, as a share of the relaxation's saving.

    That plan's cost lies between the bound and the cost that a closer solve finds, so the share is a range.
    """
    bare, close = without_offers(case), GAP / 5
    relaxed = cost_lower_bound(bare, close, SECONDS)
    saving = relaxed - cost_lower_bound(case, close, SECONDS)
    print(f"relaxation without offers {relaxed:,.0f}; offers save {saving:,.0f} of it", flush=True)
    whole, spent = timed(lambda: solve_schedule(bare, close, seconds))
    ends = whole.report.bound, check_schedule(bare, whole)
    print(f"whole plan without offers: {ends[0]:,.0f} to {ends[1]:,.0f} in {spent}")
    print("kept: {:.1%} to {:.1%}".format(*((end - cost) / saving for end in ends)))


def plain(case, seconds: float) -> None:
    """In a process that is ended after so many seconds of CPU in HiGHS, whose own limit is on the clock."""
    solver = Highs()
    model, built = timed(lambda: build_reference(case))
    _, passed = timed(lambda: solver.set_instance(model))
    print(f"plain: built in {built}; passed to HiGHS in {passed}", flush=True)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    result, spent = timed(lambda: solver.solve(model, rel_gap=GAP, threads=1, tee=True))
    print(f"plain: cost {result.incumbent_objective:,.0f}, bound {result.objective_bound:,.0f} in {spent}")


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("source", type=Path)
    parser.add_argument("workspace", type=Path)
    parser.add_argument("day", type=date.fromisoformat)
    parser.add_argument("--scenarios", type=int, default=10)
    parser.add_argument("--gap", type=float, default=GAP, help="of the plan with offers")
    parser.add_argument("--sampled", action="store_true", help="draw the scenarios without history")
    job = parser.add_mutually_exclusive_group()
    job.add_argument("--kept", type=float, metavar="SECONDS", help="also solve without offers, for so long")
    job.add_argument("--plain", type=float, metavar="SECONDS", help="run the plain MILP, for so much CPU")
    job.add_argument("--values", action="store_true", help="work out the two values of information")
    given = parser.parse_args()
    market = Market(scenarios=given.scenarios, use_history=not given.sampled)
    case = read_case(rts_site(given.source, given.workspace), given.day, market=market)
    share = case.forecast.farm_mw.sum() / case.forecast.load_mw.sum()
    print(f"{given.day}: {len(case.scenarios)} scenarios, wind forecast at {share:.0%} of load", flush=True)
    if given.plain:
        process = multiprocessing.get_context("spawn").Process(target=plain, args=(case, given.plain))
        process.start()
        process.join()
        if process.exitcode == -signal.SIGPROF:
            peak_mb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
            print(f"plain: not within the gap after {given.plain:.0f} s of CPU, {peak_mb:.0f} MB")
    elif given.values:
        for cost in (forecast_only_cost, foresight_cost):
            print(cost.__name__, *timed(lambda cost=cost: cost(case, GAP, SECONDS)), flush=True)
    else:
        cost = fast(case, given.gap)
        if given.kept:
            kept(case, cost, given.kept)


if __name__ == "__main__":
    main()
