"""Firm flexibility: the search beside one MILP a day, and the figures of a site's homes.

python benchmarks/offers_firm.py speed [PRICE_DAYS]
python benchmarks/offers_firm.py site SITE [METER_TO_LEAVE_OUT]
"""

import resource
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from time import process_time

import numpy as np
import polars as pl

from flexday.ingest.category_history import read_category_history
from flexday.settings.categories import published_categories
from flexday.simulate.weather import bump
from flexday.solvers.offers.firm.model import solve_day
from flexday.solvers.offers.firm.sweep import (
    Consumers,
    SweepSettings,
    price_days,
    shift_case,
    sweep,
    together,
)
from flexday.solvers.offers.firm.system_study import consumers_of
from flexday.workspace import Workspace

MILPS_A_CATEGORY = 4
CONFIDENCES = (0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98)


def simulated_categories() -> list[Consumers]:
    random, found = np.random.default_rng(0), []
    for name, category in published_categories().items():
        base_kw = 1000 * (0.5 + bump(np.arange(24.0), random.uniform(8, 20), random.uniform(2, 5)))
        low, high = random.uniform(0.4, 0.8, 24), random.uniform(1.2, 1.7, 24)
        found.append(Consumers(name, category, base_kw, low * base_kw, high * base_kw))
    return found


def speed(days: int) -> None:
    everyone, changes = simulated_categories(), price_days(days, 225)
    started = process_time()
    sweep(everyone[0], SweepSettings(changes[:1], 225, 0.95, "daily"))
    print(f"Compiling or loading the search: {process_time() - started:.1f} s\n")
    print("| Rebound | Sweep, s | MILPs timed | One MILP, ms | Faster by | Largest gap in saving | Held |")
    for rebound in ("daily", "strict"):
        study, started = SweepSettings(changes, 225, 0.95, rebound), process_time()
        sweeps = [sweep(consumers, study) for consumers in everyone]
        fast, seconds, gaps = process_time() - started, [], []
        for place, (consumers, swept) in enumerate(zip(everyone, sweeps, strict=True)):
            case = shift_case(consumers, study)
            for day in np.random.default_rng(place).choice(days, MILPS_A_CATEGORY, replace=False):
                started = process_time()
                plain_kw = solve_day(case.on(day))
                seconds.append(process_time() - started)
                gaps.append(abs(changes[day] @ swept.change_kw[day] / (changes[day] @ plain_kw) - 1))
        print(
            f"| {rebound} | {fast:.1f} | {len(seconds)} | {1000 * np.mean(seconds):.0f} "
            f"| {np.mean(seconds) * days * len(everyone) / fast:,.0f} | {max(gaps):.0e} "
            f"| {together(sweeps).achieved_confidence:.3f} |"
        )
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


def site(folder: Path, left_out: str) -> None:
    settings = Workspace.open(folder).settings
    categories = pl.read_csv(folder / "inbox/customers/*.csv", infer_schema=False)
    summed = (
        pl.read_parquet(folder / "inbox/meters/*.parquet")
        .filter(pl.col("meter_id") != left_out)
        .join(categories, on="meter_id")
        .group_by("timestamp", "category")
        .agg(pl.sum("kwh"))
    )
    with tempfile.TemporaryDirectory() as scratch:
        summed.sort("timestamp").write_parquet(path := Path(scratch, "history.parquet"))
        everyone = consumers_of(read_category_history(path, settings.timezone)[0], settings, None, None)
    flat_per_mwh, base_kw = settings.tariff.flat_per_mwh, sum(each.base_kw for each in everyone)
    changes = price_days(5000, flat_per_mwh)

    def run(study: SweepSettings) -> tuple[np.ndarray, float]:
        swept = together([sweep(consumers, study) for consumers in everyone])
        return swept.change_kw, swept.achieved_confidence

    print("| Confidence | Held | Normal form | Moved, kWh | Strict | Most less | Most more | Correlation |")
    moved, savings = [], []
    for confidence in CONFIDENCES:
        study = SweepSettings(changes, flat_per_mwh, confidence, "daily")
        (daily_kw, held), (strict_kw, _) = run(study), run(replace(study, rebound="strict"))
        moved.append(np.abs(daily_kw).sum(axis=1) / 2)
        savings.append([-(changes * kw).sum(axis=1) for kw in (daily_kw, strict_kw)])
        print(
            f"| {confidence} | {held:.3f} | {run(replace(study, quantile='normal'))[1]:.3f} "
            f"| {moved[-1].mean():.0f} | {np.abs(strict_kw).sum() / np.abs(daily_kw).sum() - 1:+.0%} "
            f"| {(-daily_kw / base_kw).max():.1%} | {(daily_kw / base_kw).max():.1%} "
            f"| {np.corrcoef(changes.ravel(), daily_kw.ravel())[0, 1]:.2f} |"
        )
    daily, strict = np.transpose(savings, (1, 0, 2))
    print(f"\nDays whose saving rises with confidence: {(np.diff(daily, axis=0) > 1e-6).sum()}")
    print(f"Days whose moved energy rises with confidence: {(np.diff(moved, axis=0) > 1e-6).sum()}")
    print(f"Days on which strict rebound saves more: {(strict > daily + 1e-6).sum()} of {daily.size}")


if __name__ == "__main__":
    if sys.argv[1] == "speed":
        speed(int(sys.argv[2]) if sys.argv[2:] else 5000)
    else:
        site(Path(sys.argv[2]), "".join(sys.argv[3:]))
