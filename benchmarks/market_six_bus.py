"""The properties of the six-bus example, and the size of scenario reduction.

python -m benchmarks.market_six_bus [--scenarios N] [--gap GAP]
"""

import argparse
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from flexday.settings.market import Market
from flexday.solvers.market.scenarios import PowerCurves, forward_selection, wind_speeds
from flexday.solvers.market.solve import solve_schedule
from flexday.solvers.market.value_of_information import forecast_only_cost, foresight_cost
from tests.solvers.market import six_bus
from tests.solvers.market.cases import without_offers
from tests.solvers.market.checker import check_schedule

SECONDS = 600


def reduction() -> None:
    curve = PowerCurves(*np.array([[20.0], [3], [12], [25]]))
    days = curve.power_mw(wind_speeds(np.full((1, 24), 8.0), 0.9, np.random.default_rng(0)))[:, 0]
    started = time.process_time()
    tracemalloc.start()
    forward_selection(days, 10)
    peak_mb = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    print(f"10,000 days to 10: {time.process_time() - started:.1f} s of CPU, {peak_mb:.0f} MB", end="")
    print(f"; the table of distances alone would take {8 * len(days) ** 2 / 2**20:.0f} MB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--scenarios", type=int, default=10)
    parser.add_argument("--gap", type=float, default=0.0005)
    given = parser.parse_args()
    reduction()
    with tempfile.TemporaryDirectory() as folder:
        case = six_bus.example_case(Path(folder) / "grid", market=Market(scenarios=given.scenarios))

    def show(label: str, case, gap: float = given.gap) -> None:
        started, found = time.process_time(), solve_schedule(case, gap, SECONDS)
        spent, (calm_mwh, windy_mwh) = time.process_time() - started, six_bus.top_ups_by_wind(case, found)
        print(
            f"{label}: {found.report.bound:,.2f} to {check_schedule(case, found):,.2f}, {spent:.0f} s CPU",
            end="",
        )
        print(f"; real-time MWh {calm_mwh:.1f} when calm and {windy_mwh:.1f} when windy", flush=True)

    show("the forecast alone, no offers", certain := six_bus.certain(case), gap=0)
    print(f"PyPSA on that: {six_bus.pypsa_cost(certain):,.2f}", flush=True)
    show("no offers", without_offers(case))
    show("day-ahead offers only", without_offers(case, ["real_time"]))
    for price in six_bus.SWEEP:
        show(f"real-time offers from {price}", six_bus.priced_from(case, price))
    print(f"forecast only {forecast_only_cost(case, given.gap, SECONDS):,.2f}", flush=True)
    print(f"perfect foresight, at least {foresight_cost(case, given.gap, SECONDS):,.2f}")


if __name__ == "__main__":
    main()
