"""Each customer's variability among the classes."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl
import pyarrow as pa

from flexday.arrays import Ints
from flexday.pipeline.asset import Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.profiles.next_class import ClassHistory
from flexday.profiles.validity import entropy
from flexday.queries.classes import class_history, read_class_history, read_classes_by_day
from flexday.queries.load_history import read_load_history


def _in_bulk(contexts: Sequence[DayContext]) -> Iterator[Result]:
    days, last = contexts[0].settings.profiles.history_days, contexts[-1]
    with last.reading() as view:
        profiles = read_load_history(view, last.calendar, last.date, len(contexts) + days - 1)
        by_day = read_classes_by_day(view, [context.date for context in contexts])
    for context, classes in zip(contexts, by_day, strict=True):
        yield (
            _result(profiles.meter_ids, class_history(profiles.window(context.date, days), classes))
            if classes
            else Result()
        )


@daily_asset(
    "learn",
    reads=["profiles", "classes", "class_updates", "weather"],
    reads_earlier=["calls", "recoveries", "capacity_limits"],
    bulk=_in_bulk,
    writes=["variability"],
)
def variability(context: DayContext) -> Result:
    """Measure how much each customer moves among the classes, and among which."""
    with context.reading() as view:
        recent = read_class_history(view)
    return _result(*recent) if recent else Result()


def _result(meter_ids: pl.Series, history: ClassHistory) -> Result:
    """For each meter, its days in each class and the entropy of that distribution."""
    counts = history.counts()
    meter, position = np.nonzero(counts)
    has_days = np.asarray(counts.any(axis=1))
    seen, ends = counts[has_days], np.r_[0, np.count_nonzero(counts[has_days], axis=1).cumsum()]

    def by_meter(values: Ints) -> pl.Series:
        return pl.Series(pa.LargeListArray.from_arrays(ends, values))

    rows = pl.DataFrame(
        {
            "meter_id": meter_ids.filter(has_days),
            "class_ids": by_meter(history.classes.ids[position]),
            "class_days": by_meter(counts[meter, position].astype(np.int64)),
            "entropy": entropy(seen),
            "days": seen.sum(axis=1),
        }
    )
    mean = float(entropy(seen).mean()) if len(seen) else 0.0
    return Result(
        {"variability": rows}, {"mean_entropy": mean, "combinations": len(np.unique(seen > 0, axis=0))}
    )
