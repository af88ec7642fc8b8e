"""Each customer's variability among the classes."""

import numpy as np
import polars as pl

from flexday.pipeline.asset import Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.profiles.validity import entropy
from flexday.queries.classes import read_class_history


@daily_asset(
    "learn",
    reads=["profiles", "classes", "class_updates", "weather"],
    reads_earlier=["calls", "recoveries", "capacity_limits"],
    writes=["variability"],
)
def variability(context: DayContext) -> Result:
    """Measure how much each customer moves among the classes, and among which."""
    with context.reading() as view:
        recent = read_class_history(view)
    if not recent:
        return Result()
    meter_ids, past = recent
    counts = past.counts()
    meter, position = np.nonzero(counts)
    combinations = (
        pl.DataFrame(
            {
                "meter_id": meter_ids.gather(meter),
                "class_ids": past.classes.ids[position],
                "class_days": counts[meter, position].astype(int),
            }
        )
        .group_by("meter_id", maintain_order=True)
        .all()
    )
    seen = counts[counts.any(axis=1)]
    rows = combinations.with_columns(entropy=entropy(seen), days=seen.sum(axis=1))
    mean = rows.select(pl.col("entropy").mean().fill_null(0)).item()
    return Result({"variability": rows}, {"mean_entropy": mean, "combinations": rows["class_ids"].n_unique()})
