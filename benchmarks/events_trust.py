"""Calling by trust against calling at random, in the simulated town.

python benchmarks/events_trust.py [SEEDS]

An event every other workday asks for a quarter of the `event` customers' room from 18:00 to 20:00. While less
than nine tenths of that has come, another round calls others for the rest. Rounds see the true total; rates
see only what settlement would, each home's reading against its baseline.
"""

import sys
from datetime import date

import numpy as np
import polars as pl
from scipy.stats import spearmanr

from flexday.calendar import DAY, Calendar
from flexday.settings.events import Baselines, Dispatch, Events, Trust
from flexday.settlement import trust
from flexday.settlement.baselines import BaselineCase, control_load
from flexday.settlement.placebo import measured
from flexday.settlement.selection import Candidates, askable_kw, call_order
from flexday.simulate.town import Town
from flexday.solvers.community.dispatch import in_turn

HOURS = np.arange(14, 20)
WINDOW = HOURS >= 18
QUIET_DAYS, LIKE_DAYS = 10, 32


def season(town: Town, events: int, *, by_trust: bool) -> pl.DataFrame:
    """A row for each event."""
    days = [date(2025, 1, 6) + (n + n // 5 * 2) * DAY for n in range(QUIET_DAYS + 2 * events)]
    cut, ordinals = [Calendar("UTC").day(day) for day in days], np.array([day.toordinal() for day in days])
    members, controls = ((town.customers["programme"] == name).to_numpy() for name in ("event", "none"))
    usual_kw = np.array([town.load_kw(day)[:, HOURS] for day in cut])
    quiet_kw, count = usual_kw[:, members], members.sum()
    first_kw = quiet_kw[:QUIET_DAYS][:, :, WINDOW]
    room_kw = askable_kw(first_kw.mean(axis=0), first_kw.min(axis=0), np.ones(1), Events())
    target_kw, last_called = room_kw.sum(axis=0) / 4, np.full(count, -np.inf)
    results, rows = (
        pl.DataFrame(schema={"meter_id": pl.Int64, "occasion": pl.String, "result": pl.Float64}),
        [],
    )

    for today in range(QUIET_DAYS, len(days), 2):
        history, rate = rates(results, count)
        order = np.random.default_rng([town.seed, today]).permutation(count)
        if by_trust:
            candidates = Candidates(rate, last_called, room_kw.mean(axis=1), np.full(count, np.nan))
            order = call_order(candidates, Dispatch(), today)
        requested_kw, delivered_kw, rounds = np.zeros((town.size, 24)), np.zeros_like(room_kw), 0
        cells = np.ix_(members, HOURS[WINDOW])
        while delivered_kw.sum() < 0.9 * target_kw.sum() and len(order):
            more_kw = np.zeros_like(room_kw)
            more_kw[order] = in_turn(target_kw - delivered_kw.sum(axis=0), room_kw[order])
            requested_kw[cells] += more_kw
            delivered_kw = (
                quiet_kw[today][:, WINDOW] - town.load_kw(cut[today], requested_kw=requested_kw)[cells]
            )
            order, rounds = order[~more_kw[order].any(axis=1)], rounds + 1

        called, like = (
            np.flatnonzero(requested_kw[cells].any(axis=1)),
            slice(max(today - LIKE_DAYS, 0), today + 1),
        )
        control_kw = control_load(usual_kw[like][:, controls], 20)
        case = BaselineCase(
            quiet_kw[like][:, called],
            control_kw,
            control_kw * np.nan,
            ordinals[like],
            18.0 - HOURS,
            WINDOW,
            Baselines(),
        )
        actual_kw = (quiet_kw[today][:, WINDOW] - delivered_kw)[called]
        results = pl.concat(
            [results, recorded(case, called, requested_kw[cells][called], actual_kw, history[called])]
        )
        quiet_kw[today, called], last_called[called] = np.nan, today
        rows.append(
            {
                "calls": len(called),
                "later_rounds": rounds - 1,
                "one_round": rounds == 1,
                "met": delivered_kw.sum() >= 0.9 * target_kw.sum(),
                "correlation": spearmanr(rates(results, count)[1], town.reliability[members]).statistic,
                "reliability": town.reliability[members][called].mean(),
            }
        )
    return pl.DataFrame(rows).with_row_index("event", 1)


def rates(results: pl.DataFrame, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Each customer's history and preliminary rate. All are available, and no limit is at risk."""
    known = pl.DataFrame({"meter_id": np.arange(count)}).join(
        trust.records(results, "workday peak"), on="meter_id", how="left", maintain_order="left"
    )
    history, last_event = known["history", "last_event"].fill_null(trust.LOWEST).to_numpy().T
    context, location = np.full(count, trust.HIGHEST), np.full(count, np.nan)
    return history, trust.preliminary_rate(history, last_event, context, location, Trust())[0]


def recorded(
    case: BaselineCase,
    called: np.ndarray,
    requested_kw: np.ndarray,
    actual_kw: np.ndarray,
    history: np.ndarray,
) -> pl.DataFrame:
    baseline, asked = measured(case, "auto")[0], requested_kw > 0
    requested_kwh, noise_kwh = requested_kw.sum(axis=1), baseline.noise_kw * asked.sum(axis=1)
    response = trust.rate_of(((baseline.load_kw - actual_kw) * asked).sum(axis=1) / requested_kwh)
    result = trust.remembered_result(history, response, requested_kwh, noise_kwh)
    return pl.DataFrame({"meter_id": called, "occasion": "workday peak", "result": result}).drop_nans()


def main(seeds: int, events: int = 40) -> None:
    rows = pl.concat(
        season(Town(seed=seed), events, by_trust=by_trust).with_columns(seed=seed, by_trust=by_trust)
        for seed in range(seeds)
        for by_trust in (True, False)
    )
    pl.Config(
        tbl_formatting="MARKDOWN",
        tbl_hide_column_data_types=True,
        float_precision=2,
        tbl_cols=-1,
        tbl_width_chars=200,
    )
    print(rows.group_by("by_trust").agg(pl.exclude("event", "seed", "correlation").mean()).sort("by_trust"))
    print(
        rows.filter(pl.col("event").is_in([1, 10, events])).pivot(
            "event", index="by_trust", values="correlation", aggregate_function="mean"
        )
    )
    for figure in ("calls", "later_rounds"):
        sums = rows.pivot("by_trust", index="seed", values=figure, aggregate_function="sum")
        print(f"Trust has fewer {figure} in {(sums['true'] < sums['false']).sum()} of {seeds} seeds.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20)
