"""Pay levels by delivered flexibility."""

from datetime import date

import polars as pl

from flexday.arrays import Floats, Ints
from flexday.calendar import DAY
from flexday.settings.events import Pay
from flexday.settlement.baselines import LOOKBACK_DAYS
from flexday.settlement.schemes import classified_levels, clustered_levels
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
