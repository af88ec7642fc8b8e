"""Bid curves of simulated households: speed, the envelope, and the comparison with real-time prices.

python benchmarks/offers_capacity.py speed [HOUSEHOLDS]
python benchmarks/offers_capacity.py envelope
python benchmarks/offers_capacity.py prices PARQUET
python benchmarks/offers_capacity.py placebo WORKSPACE

A household has the published size: 32 quarter hours, hourly windows, and 2,971 samples if it has PV.
"""

import resource
import sys
from dataclasses import replace
from pathlib import Path
from time import process_time

import numpy as np
import polars as pl

from flexday.arrays import wandering
from flexday.solvers.offers.capacity.comparison import answering_prices, under_limits
from flexday.solvers.offers.capacity.curves import (
    NUDGE_KW,
    bid_curve,
    known_error_curves,
    mean_price,
    shadow_prices,
    swept_limits,
)
from flexday.solvers.offers.capacity.household import Household, HouseholdBattery
from flexday.solvers.offers.capacity.pv_samples import samples_needed, walk_errors
from flexday.solvers.offers.capacity.warm import HouseholdLp
from flexday.warehouse.snapshot import query_snapshot
from flexday.workspace import Workspace

STEPS = 32
SUN = np.sin(np.pi * (np.arange(STEPS) + 0.5) / STEPS)
SAMPLES = samples_needed(STEPS, 0.03)
KINDS = {
    "No PV": (False, False, "expected"),
    "PV": (True, False, "expected"),
    "PV, battery": (True, True, "expected"),
    "PV, battery, worst case": (True, True, "worst_case"),
}
TIMED_HOUSEHOLDS = 3
SLACK_PER_MWH = 1e-3


def household(seed: int, kind: str) -> Household:
    random, (solar, stores, risk) = np.random.default_rng(seed), KINDS[kind]
    fixed_kw, *base_kw = np.exp(0.4 * wandering(random, (6, STEPS), 0.8)) * random.uniform(0.4, 1.2, (6, 1))
    pv_kw = solar * SUN * random.uniform(0.5, 2)
    return Household(
        fixed_kw=fixed_kw,
        pv_kw=pv_kw,
        base_kw=np.array(base_kw),
        least_share=random.uniform(0, 0.5, 5),
        disutility_per_mwh=random.uniform(20, 400, 5),
        lost_load_per_mwh=5000,
        interval_hours=0.25,
        error_kw=walk_errors(pv_kw, SAMPLES if solar else 1, random),
        batteries=(HouseholdBattery(2, np.full(STEPS, 2.0), 0, 5, 2.5, 0.95, 0.01),) * stores,
        window_intervals=4,
        risk=risk,
    )


def speed(count: int) -> None:
    print("| Households | Number | A curve, ms | A fresh LP a point, ms | Faster by | Largest gap, per MWh |")
    fast_total = plain_total = 0.0
    for kind in KINDS:
        fast, plain, gaps = [], [], []
        for seed in range(count // len(KINDS)):
            home = household(seed, kind)
            started = process_time()
            limits_kw = swept_limits(home)
            price = mean_price(home, shadow_prices(home, limits_kw[:, None])[0])
            fast.append(process_time() - started)
            if seed < TIMED_HOUSEHOLDS:
                started = process_time()
                fresh = [
                    HouseholdLp(home).answer(np.full(8, kw + NUDGE_KW)).price_per_mwh for kw in limits_kw
                ]
                plain.append(process_time() - started)
                gaps.append(np.abs(mean_price(home, np.array(fresh)) - price).max())
        fast_total, plain_total = fast_total + sum(fast), plain_total + np.mean(plain) * len(fast)
        print(
            f"| {kind} | {len(fast)} | {1000 * np.mean(fast):.1f} | {1000 * np.mean(plain):,.0f} "
            f"| {np.mean(plain) / np.mean(fast):,.0f} | {max(gaps):.0e} |"
        )
    print(
        f"\nAll: {fast_total:.1f} s against {plain_total:,.0f} s, {plain_total / fast_total:.0f} times faster"
    )
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


def within(price: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    return ((lower - SLACK_PER_MWH <= price) & (price <= upper + SLACK_PER_MWH)).all(axis=-1)


def envelope() -> None:
    print("| Households | Curves that rise | Curves outside | Outside the one-sided sets' curves |")
    for kind in list(KINDS)[1:]:
        rises = outside = literal = 0
        for seed in range(count := 30):
            curve = bid_curve(home := household(seed, kind))
            both = np.stack([curve.price_per_mwh, bid_curve(home.knowing(), curve.limit_kw).price_per_mwh])
            rises += np.diff(both).max() > SLACK_PER_MWH
            outside += not within(both, curve.lower_per_mwh, curve.upper_per_mwh).all()
            literal += not within(both, *one_sided_curves(home, curve.limit_kw)).all()
        print(f"| {kind} | {rises} of {count} | {outside} | {literal} |")

    print(
        "\n| Households | Fresh samples | Within the extremes | Inside | Inside the one-sided sets' curves |"
    )
    for kind, homes, draws in (("PV", 10, 1000), ("PV, battery", 4, 250)):
        shares = []
        for seed in range(homes):
            curve = bid_curve(home := household(seed, kind))
            error_kw, (surplus_kw, deficit_kw) = (
                walk_errors(home.pv_kw, draws, np.random.default_rng([1, seed])),
                home.extremes_kw,
            )
            fresh = known_error_curves(home, curve.limit_kw, error_kw)
            shares.append(
                [
                    ((-deficit_kw <= error_kw) & (error_kw <= surplus_kw)).all(axis=1),
                    within(fresh, curve.lower_per_mwh, curve.upper_per_mwh),
                    within(fresh, *one_sided_curves(home, curve.limit_kw)),
                ]
            )
        print(
            f"| {kind} | {homes * draws:,} |", *(f"{share:.4f} |" for share in np.mean(shares, axis=(0, 2)))
        )


def one_sided_curves(home: Household, limit_kw: np.ndarray) -> list[np.ndarray]:
    """From the positive parts of all samples, and from the negative parts."""
    sides = (replace(home, error_kw=kw) for kw in (home.error_kw.clip(0), home.error_kw.clip(None, 0)))
    return [mean_price(side, shadow_prices(side, limit_kw[:, None])[0]) for side in sides]


def prices(path: str) -> None:
    """A household of its own on every tenth day, from 08:00 to 16:00 UTC."""
    rows = (
        pl.read_parquet(path)
        .drop_nulls("imbalance_eur_mwh")
        .filter(pl.col("timestamp").dt.hour().is_between(8, 15))
    )
    days = [
        day["imbalance_eur_mwh"].to_numpy()
        for _, day in rows.group_by(pl.col("timestamp").dt.date(), maintain_order=True)
    ]
    days = [day for day in days if len(day) == STEPS][::10]
    print(f"| Households, on {len(days)} days | Disutility under limits | Energy given up |")
    for kind in list(KINDS)[:3]:
        homes = [household(seed, kind) for seed in range(len(days))]
        direct, limited = (
            np.sum([list(vars(way(*pair)).values()) for pair in zip(homes, days, strict=True)], axis=0)
            for way in (answering_prices, under_limits)
        )
        print(f"| {kind} |", *(f"{change:+.1%} |" for change in limited / direct - 1))


def placebo(folder: Path) -> None:
    """The limits that the three default tranches would give, against readings that ignore them."""
    query = """SELECT tranches, count(*) AS limits,
                      avg((kw <= usual_kw - tranches * (usual_kw - min_kw) / 3 + 0.01)::INT) AS kept
               FROM envelopes JOIN roster USING (day, meter_id)
               JOIN (SELECT meter_id, date_trunc('hour', interval_start) AS interval_start,
                            sum(import_kwh - export_kwh) AS kw FROM readings GROUP BY ALL)
                   USING (meter_id, interval_start), range(1, 4) AS steps(tranches)
               WHERE programme = 'capacity' AND usual_kw - min_kw >= 0.15 GROUP BY ALL ORDER BY ALL"""
    print(query_snapshot(Workspace.open(folder), query))


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["speed", *count]:
            speed(int(count[0]) if count else 1000)
        case ["envelope"]:
            envelope()
        case ["prices", path]:
            prices(path)
        case ["placebo", folder]:
            placebo(Path(folder))
        case _:
            sys.exit(__doc__)
