"""Events pretended on real homes that never got a call: weekdays from 17:00 to 20:00.

python benchmarks/events_placebo.py SITE

SITE is the Swiss workspace. Its `event` homes are called and its `none` homes are the controls. Each weekday
with ten before it is tried on its own, and each calendar month is netted as settlement would net it.
"""

import sys
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from flexday.settings.events import Baselines
from flexday.settlement.baselines import LOOKBACK_DAYS, METHODS, BaselineCase, control_load
from flexday.settlement.pay import paid_share
from flexday.settlement.placebo import settlement_baseline

HOURS = np.arange(13, 20)
WINDOW = HOURS >= 17


@dataclass(frozen=True)
class Homes:
    days: list[date]
    called_kw: np.ndarray
    """[weekday, home, hour]"""
    control_kw: np.ndarray


def read_homes(site: Path) -> Homes:
    stamp = pl.col("timestamp").dt
    customers = pl.read_csv(site / "inbox/customers/*.csv", schema_overrides={"meter_id": pl.String})
    hourly = (
        pl.read_parquet(site / "inbox/meters/*.parquet")
        .filter(stamp.weekday() <= 5, stamp.hour().is_in(HOURS.tolist()))
        .group_by("meter_id", day=stamp.date(), hour=stamp.hour())
        .agg(pl.sum("kwh"))
        .join(customers, on="meter_id")
        .sort("day", "meter_id", "hour")
    )
    days = hourly["day"].unique().sort().to_list()
    shape = (len(days), -1, len(HOURS))
    return Homes(
        days, *(hourly.filter(programme=p)["kwh"].to_numpy().reshape(shape) for p in ("event", "none"))
    )


def study(
    homes: Homes, method: str, cut: float = 0, rise: float = 0, gaming: slice = slice(None)
) -> dict[str, float]:
    """Shares of the window's load, or of the events. The `gaming` homes raise theirs before each event."""
    ordinals, found = np.array([day.toordinal() for day in homes.days]), []
    for today in range(10, len(ordinals)):
        days = slice(int(np.searchsorted(ordinals, ordinals[today] - LOOKBACK_DAYS)), today + 1)
        load_kw = homes.called_kw[days].copy()
        load_kw[-1][:, WINDOW] *= 1 - cut
        load_kw[-1][gaming, ~WINDOW] *= 1 + rise
        control_kw = control_load(homes.control_kw[days], 20)
        case = BaselineCase(
            load_kw, control_kw, control_kw * np.nan, ordinals[days], 17.0 - HOURS, WINDOW, Baselines()
        )
        baseline, doubts = settlement_baseline(case, method)
        found.append(((baseline.load_kw - load_kw[-1][:, WINDOW]).sum(axis=1), doubts))

    delivered_kwh, total_kwh = np.array([kwh for kwh, _ in found]), homes.called_kw[10:][:, :, WINDOW].sum()
    months = np.array([day.month for day in homes.days[10:]])
    by_month = [delivered_kwh[months == month].sum(axis=0) for month in set(months)]
    return {
        "home_error": np.abs(delivered_kwh).sum() / total_kwh,
        "event_error": np.abs(delivered_kwh.sum(axis=1)).sum() / total_kwh,
        "mean_delivery": delivered_kwh.sum() / total_kwh,
        "without_netting": delivered_kwh.clip(0).sum() / total_kwh,
        "paid": sum(paid_share(kwh) * kwh.clip(0).sum() for kwh in by_month) / total_kwh,
        "group_flagged": np.mean([doubts.group_inflated for _, doubts in found]),
        "homes_flagged": np.mean([doubts.inflated[gaming] for _, doubts in found]),
    }


def main(site: Path) -> None:
    homes = read_homes(site)
    print(f"{len(homes.days) - 10} events of {homes.called_kw.shape[1]} homes\n")
    print("| Baseline | Error a home | An event | Mean delivery | Paid unnetted | Paid | Of a 20% cut |")
    print("|---|---|---|---|---|---|---|")
    for method in (*METHODS, "auto"):
        placebo, cut = study(homes, method), study(homes, method, cut=0.2)
        shares = [*list(placebo.values())[:5], cut["paid"] / 0.2]
        print(f"| `{method}` | {' | '.join(f'{share:.1%}' for share in shares)} |")
    print("\n| Load before the event | Events flagged | Of those homes, flagged | Paid |\n|---|---|---|---|")
    tenth = slice(None, None, 10)
    for label, rise, gaming in (
        ("as it was", 0, slice(None)),
        ("30% more in every home", 0.3, slice(None)),
        ("30% more in every tenth home", 0.3, tenth),
        ("three times as much in every tenth home", 2, tenth),
    ):
        found = study(homes, "auto", rise=rise, gaming=gaming)
        print(
            f"| {label} | {found['group_flagged']:.0%} | {found['homes_flagged']:.0%} | {found['paid']:.1%} |"
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
