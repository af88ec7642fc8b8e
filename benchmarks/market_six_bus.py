"""The properties of the six-bus example at zero gap, and the size of scenario reduction.

python -m benchmarks.market_six_bus
"""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from flexday.solvers.market.information import forecast_only_cost, foresight_cost
from flexday.solvers.market.scenarios import PowerCurves, forward_selection, wind_speeds
from flexday.solvers.market.solve import solve_schedule
from tests.market import six_bus
from tests.market.cases import without_offers
from tests.market.checker import check_schedule

EXACT = 0, 600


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
    reduction()
    with tempfile.TemporaryDirectory() as folder:
        case = six_bus.example_case(Path(folder) / "grid")

    def show(label: str, case) -> None:
        started, found = time.process_time(), solve_schedule(case, *EXACT)
        spent = time.process_time() - started
        used = "{:.1f} and {:.1f} MWh in the calmer and windier half".format(
            *six_bus.top_ups_by_wind(case, found)
        )
        print(
            f"{label}: {check_schedule(case, found):,.2f}, {found.report.status}, {spent:.1f} s; {used}",
            flush=True,
        )

    show("no offers", without_offers(case))
    show("day-ahead offers only", without_offers(case, ["real_time"]))
    for price in six_bus.SWEEP:
        show(f"real-time offers from {price}", six_bus.priced_from(case, price))
    print(f"forecast only {forecast_only_cost(case, *EXACT):,.2f}", flush=True)
    print(f"perfect foresight {foresight_cost(case, *EXACT):,.2f}", flush=True)
    show("the forecast alone, no offers", certain := six_bus.certain(case))
    print(f"PyPSA on that: {six_bus.pypsa_cost(certain):,.2f}")


if __name__ == "__main__":
    main()
