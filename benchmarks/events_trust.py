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
from flexday.settlement import classifiers, trust
from flexday.settlement.baselines import BaselineCase, control_load
from flexday.settlement.placebo import settlement_baseline
from flexday.settlement.selection import Candidates, askable_kw, call_order
from flexday.simulate.town import Town
from flexday.solvers.community.dispatch import fill_in_order

HOURS = np.arange(14, 20)
WINDOW = HOURS >= 18
QUIET_DAYS, LIKE_DAYS = 10, 32
TRAINED_AFTER = (6, 12, 24)
"""The events after which the newcomer model is trained: less often than in a daily run, to save time."""
OCCASION = "workday peak"


class Season:
    """One town's workdays. Arrays are over its `event` customers, whose ids are their places."""

    def __init__(self, town: Town, events: int) -> None:
        self.town = town
        dates = [date(2025, 1, 6) + (n + n // 5 * 2) * DAY for n in range(QUIET_DAYS + 2 * events)]
        self.days = [Calendar("UTC").day(day) for day in dates]
        self.members, controls = (
            (town.customers["programme"] == name).to_numpy() for name in ("event", "none")
        )
        usual_kw = np.array([town.load_kw(day)[:, HOURS] for day in self.days])
        self.usual_kw, self.controls_kw = usual_kw[:, self.members], usual_kw[:, controls]
        first_kw = self.usual_kw[:QUIET_DAYS][:, :, WINDOW]
        self.room_kw = askable_kw(first_kw.mean(axis=0), first_kw.min(axis=0), np.ones(1), Events())
        self.customers = town.customers.filter(self.members).with_columns(
            meter_id=pl.int_range(pl.len()),
            mean_load_kw=first_kw.mean(axis=(0, 2)),
            mean_room_kw=self.room_kw.mean(axis=1),
            context=trust.HIGHEST,
            location=np.nan,
            rated_for=pl.lit(OCCASION),
        )

    def run(self, *, by_trust: bool) -> pl.DataFrame:
        """A row for each event. Calling at random needs no settlement."""
        count, reliability = len(self.room_kw), self.town.reliability[self.members]
        quiet_kw, last_called, rows = self.usual_kw.copy(), np.full(count, -np.inf), []
        rate, newcomer, results = np.ones(count), np.ones(count), pl.DataFrame()
        for event, today in enumerate(range(QUIET_DAYS, len(self.days), 2), 1):
            candidates = Candidates(rate, last_called, self.room_kw.mean(axis=1), np.full(count, np.nan))
            lot = np.random.default_rng([self.town.seed, today]).permutation(count)
            requested_kw, delivered_kw, rounds = self.rounds(
                today, call_order(candidates, Dispatch(), today) if by_trust else lot
            )
            called = np.flatnonzero(requested_kw.any(axis=1))
            if by_trust:
                results = self.settled(results, today, quiet_kw, requested_kw, delivered_kw)
                newcomer = self.newcomer_rates(results) if event in TRAINED_AFTER else newcomer
                rate, quiet_kw[today, called], last_called[called] = (
                    self.rates(results, newcomer),
                    np.nan,
                    today,
                )
            figures = {
                "calls": len(called),
                "asked_over_target": 4 * requested_kw.sum() / self.room_kw.sum(),
                "later_rounds": rounds - 1,
                "reliability": reliability[called].mean(),
            }
            tracking = spearmanr(rate, reliability).statistic if by_trust else np.nan
            rows.append(
                {
                    "event": event,
                    **figures,
                    "met": delivered_kw.sum() >= 0.9 * self.room_kw.sum() / 4,
                    "correlation": tracking,
                }
            )
        return pl.DataFrame(rows)

    def rounds(self, today: int, order: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
        target_kw, cells = self.room_kw.sum(axis=0) / 4, np.ix_(self.members, HOURS[WINDOW])
        requested_kw, delivered_kw, rounds = np.zeros((self.town.size, 24)), np.zeros_like(self.room_kw), 0
        while delivered_kw.sum() < 0.9 * target_kw.sum() and len(order):
            more_kw = np.zeros_like(self.room_kw)
            more_kw[order] = fill_in_order(target_kw - delivered_kw.sum(axis=0), self.room_kw[order])
            requested_kw[cells] += more_kw
            drawn_kw = self.town.load_kw(self.days[today], requested_kw=requested_kw)[cells]
            delivered_kw = self.usual_kw[today][:, WINDOW] - drawn_kw
            order, rounds = order[~more_kw[order].any(axis=1)], rounds + 1
        return requested_kw[cells], delivered_kw, rounds

    def settled(
        self,
        results: pl.DataFrame,
        today: int,
        quiet_kw: np.ndarray,
        requested_kw: np.ndarray,
        delivered_kw: np.ndarray,
    ) -> pl.DataFrame:
        called, like = np.flatnonzero(requested_kw.any(axis=1)), slice(max(today - LIKE_DAYS, 0), today + 1)
        control_kw, asked = control_load(self.controls_kw[like], 20), requested_kw[called] > 0
        ordinals = np.array([day.date.toordinal() for day in self.days[like]])
        case = BaselineCase(
            quiet_kw[like][:, called],
            control_kw,
            control_kw * np.nan,
            ordinals,
            18.0 - HOURS,
            WINDOW,
            Baselines(),
        )
        baseline, actual_kw = (
            settlement_baseline(case, "regression")[0],
            (quiet_kw[today][:, WINDOW] - delivered_kw)[called],
        )
        requested_kwh, noise_kwh = requested_kw[called].sum(axis=1), baseline.noise_kw * asked.sum(axis=1)
        delivered_kwh = ((baseline.load_kw - actual_kw) * asked).sum(axis=1)
        rows = pl.DataFrame({"day": today, "meter_id": called, "occasion": OCCASION})
        rows = rows.with_columns(
            requested_kwh=requested_kwh, delivered_kwh=delivered_kwh, noise_kwh=noise_kwh
        )
        share = trust.expected_shares(pl.concat([results, rows], how="diagonal"), rows["meter_id"])
        result = trust.shrunk_score(
            share, trust.rate_of(delivered_kwh / requested_kwh), requested_kwh, noise_kwh
        )
        return pl.concat([results, rows.with_columns(result=result).drop_nans("result")], how="diagonal")

    def rates(self, results: pl.DataFrame, newcomer: np.ndarray) -> np.ndarray:
        rows = self.customers.join(
            trust.records(results, OCCASION), on="meter_id", how="left", maintain_order="left"
        )
        rows = rows.with_columns(pl.col("history", "last_event").fill_null(pl.Series(newcomer)))
        return trust.preliminary_rate(
            *rows["history", "last_event", "context", "location"].to_numpy().T, Trust()
        )[0]

    def newcomer_rates(self, results: pl.DataFrame) -> np.ndarray:
        categories = sorted(set(self.customers["category"]))
        known = classifiers.features(self.customers.fill_nan(None), "newcomer_rate", categories)
        split = classifiers.held_out(results["day"].to_numpy(), results["meter_id"])
        answer = classifiers.answers(results, "newcomer_rate")
        for best in classifiers.train(known[results["meter_id"]], answer, "newcomer_rate", *split)[:1]:
            if best.beats_rule:
                return classifiers.expected_answer(best.model, known)
        return np.ones(known.height)


def compared(towns: list[Town], events: int) -> pl.DataFrame:
    return pl.concat(
        season.run(by_trust=by_trust).with_columns(seed=season.town.seed, by_trust=by_trust)
        for season in (Season(town, events) for town in towns)
        for by_trust in (True, False)
    )


def main(seeds: int, events: int = 40) -> None:
    rows = compared([Town(seed=seed) for seed in range(seeds)], events)
    print("| An event | By trust | At random | Difference ± standard error | Seeds with less by trust |")
    print("|---|---|---|---|---|")
    for figure in ("calls", "asked_over_target", "later_rounds", "reliability", "met"):
        means = rows.pivot("by_trust", index="seed", values=figure, aggregate_function="mean")
        trusted, drawn = means["true"], means["false"]
        difference = f"{(trusted - drawn).mean():.2f} ± {(trusted - drawn).std() / seeds**0.5:.2f}"
        both = f"{trusted.mean():.2f} | {drawn.mean():.2f}"
        print(f"| {figure} | {both} | {difference} | {(trusted < drawn).sum()} |")
    for event in (1, 10, 20, events):
        correlation = rows.filter("by_trust", event=event)["correlation"].mean()
        print(f"Rank correlation of rate and true reliability after event {event}: {correlation:.2f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20)
