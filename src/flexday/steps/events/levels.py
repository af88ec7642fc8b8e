"""Pay levels by delivered flexibility, and what each pay scheme would have cost."""

from datetime import date
from typing import get_args

import numpy as np
import polars as pl

from flexday.arrays import Floats, Ints
from flexday.calendar import DAY
from flexday.errors import InputError
from flexday.settings.events import Pay, Scheme
from flexday.settlement.baselines import LOOKBACK_DAYS
from flexday.settlement.ledger import final_pay
from flexday.settlement.schemes import classified_levels, clustered_levels
from flexday.steps.events.pay import accruals, read_measured_calls
from flexday.steps.publication import published
from flexday.steps.site import Site
from flexday.warehouse.grids import positions
from flexday.warehouse.store import View


def read_flexibility_kw(view: View, first: date, last: date, meter_ids: pl.Series) -> Floats:
    """[meter] The mean delivery while called on these days; NaN for a meter that has none."""
    # Decimals add up the same in any order, so that no half is rounded now up and now down.
    rows = view.frame(
        """SELECT meter_id, round(avg((baseline_kw - actual_kw)::DECIMAL(18, 6)), 6) AS kw
           FROM (SELECT DISTINCT meter_id, interval_start, baseline_kw, actual_kw FROM baselines
                 WHERE day BETWEEN $first AND $last) GROUP BY meter_id""",
        first=first,
        last=last,
    )
    return meter_ids.to_frame().join(rows, on="meter_id", how="left", maintain_order="left")["kw"].to_numpy()


def read_group_levels(view: View, day: date, meter_ids: pl.Series, rules: Pay) -> Ints:
    """[meter] Under `clustering` or `classification`. They are set before a call, so its price is known."""
    flexibility_kw = read_flexibility_kw(view, day - LOOKBACK_DAYS * DAY, day - DAY, meter_ids)
    if rules.scheme == "clustering":
        return clustered_levels(flexibility_kw, rules)
    examples = view.frame(
        "FROM monthly_rates WHERE day = (SELECT max(day) FROM monthly_rates) ORDER BY meter_id"
    )
    example_kw, levels = examples["flexibility_kw"].to_numpy(), examples["pay_level"].to_numpy()
    return classified_levels(flexibility_kw, example_kw, levels, rules)


def compare_schemes(site: Site, month_end: date) -> pl.DataFrame:
    """What the month's deliveries would have been paid under each scheme, had customers acted the same."""
    with site.warehouse.as_of() as view:
        days = view.frame(
            "SELECT DISTINCT day FROM trust_results WHERE last_day(day) = $end ORDER BY day", end=month_end
        )["day"].to_list()
    if not days:
        raise InputError(f"No call of {month_end:%Y-%m} has been measured, so there is no pay to compare.")

    by_day = [_accruals_by_scheme(site, day) for day in days]
    return pl.concat(
        final_pay(pl.concat(accrued[scheme] for accrued in by_day)).select(
            scheme=pl.lit(scheme),
            called=pl.len(),
            paid=(pl.col("final") > 0).sum(),
            delivered_kwh=pl.col("delivered_kwh").sum().round(3),
            cost=pl.col("final").sum(),
            largest_pay=pl.col("final").max(),
        )
        for scheme in get_args(Scheme)
    )


def _accruals_by_scheme(site: Site, day: date) -> dict[str, pl.DataFrame]:
    cut = site.calendar.day(day)
    with site.warehouse.as_of() as view:
        plan, calls = published(view, day), read_measured_calls(view, cut)
        rated = view.frame("SELECT meter_id FROM trust_rates WHERE day = $day ORDER BY ALL", day=day)[
            "meter_id"
        ]
    accrued = {}
    for scheme in get_args(Scheme):
        rules, priced = plan.settings.pay.model_copy(update={"scheme": scheme}), calls
        if scheme in ("clustering", "classification") and scheme != plan.settings.pay.scheme:
            with site.warehouse.as_of(plan.moment) as view:
                levels = read_group_levels(view, day, rated, rules)
            priced = calls.with_columns(level=np.take(levels, positions(calls["meter_id"], rated)))
        accrued[scheme] = accruals(priced, cut, rules)
    return accrued
