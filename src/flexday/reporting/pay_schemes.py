"""What a month's deliveries would have cost under each pay scheme."""

from datetime import date
from typing import get_args

import numpy as np
import polars as pl

from flexday.errors import InputError
from flexday.pipeline.context import SiteResources
from flexday.queries.pay import read_group_levels, read_measured_calls
from flexday.queries.publications import read_publication
from flexday.queries.report.history import read_days_with_deliveries, read_rated_meters
from flexday.reshape import positions
from flexday.settings.events import Scheme
from flexday.settlement.accruals import event_accruals
from flexday.settlement.ledger import final_pay


def compare_schemes(site: SiteResources, month_end: date) -> pl.DataFrame:
    """What the month's deliveries would have been paid under each scheme, had customers acted the same."""
    with site.warehouse.as_of() as view:
        days = read_days_with_deliveries(view, month_end)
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


def _accruals_by_scheme(site: SiteResources, day: date) -> dict[str, pl.DataFrame]:
    calendar_day = site.calendar.day(day)
    with site.warehouse.as_of() as view:
        plan, calls = read_publication(view, day), read_measured_calls(view, calendar_day)
        rated = read_rated_meters(view, day)
    accrued = {}
    for scheme in get_args(Scheme):
        rules, priced = plan.settings.pay.model_copy(update={"scheme": scheme}), calls
        if rules.by_group and scheme != plan.settings.pay.scheme:
            with site.warehouse.as_of(plan.moment) as view:
                levels = read_group_levels(view, day, rated, rules)
            priced = calls.with_columns(level=np.take(levels, positions(calls["meter_id"], rated)))
        accrued[scheme] = event_accruals(priced, calendar_day, rules)
    return accrued
