"""Firm flexibility for a system operator, who has only the summed load of each category."""

from collections.abc import Callable
from datetime import date
from functools import partial

import numpy as np
import polars as pl

from flexday.errors import InputError
from flexday.parallel import Map, in_process
from flexday.settings import Settings
from flexday.settings.categories import find_category
from flexday.solvers.offers.firm.sweep import Consumers, Sweep, SweepSettings, hourly_range, sweep, together

LEAST_DAYS = 2


def consumers_of(
    history: pl.DataFrame, settings: Settings, first: date | None, last: date | None
) -> list[Consumers]:
    """Each category's base, minimum and maximum load by hour of the day, over the days `first` to `last`."""
    chosen = history.filter(pl.col("day").is_between(first or date.min, last or date.max))
    consumers = []
    for name in history["category"].unique().sort():
        try:
            category = find_category(name, settings.offers.known_categories)
        except ValueError as error:
            raise InputError(f"{error} A workspace can add its own under offers.categories.") from None
        load = pl.col("load_kw")
        hours = (
            chosen.filter(category=name)
            .group_by("hour")
            .agg(base=load.mean(), low=load.min(), high=load.max(), days=pl.n_unique("day"))
            .filter(pl.col("days") >= LEAST_DAYS)
            .sort("hour")
        )
        if missing := sorted(set(range(24)) - set(hours["hour"])):
            raise InputError(
                f"'{name}' has fewer than {LEAST_DAYS} days with the whole hour from {missing[0]:02}:00"
                f"{' in that period' if first or last else ''}. Its range needs a longer history."
            )
        base_kw, min_kw, max_kw = hours.select("base", "low", "high").to_numpy().T
        consumers.append(Consumers(name, category, np.clip(base_kw, min_kw, max_kw), min_kw, max_kw))
    if not consumers:
        raise InputError("The history has no whole hour of load.")
    return consumers


def sweep_all(
    consumers: list[Consumers],
    study: SweepSettings,
    report_progress: Callable[[str, int, int], None],
    parallel_map: Map = in_process,
) -> Sweep:
    """Sweep each category over the random price days, and sum their responses."""
    sweeps, swept = [], parallel_map(partial(sweep, study=study), consumers)
    for done, each in enumerate(consumers):
        report_progress(each.name, done, len(consumers))
        sweeps.append(next(swept))
    return together(sweeps)


def hourly_rows(consumers: list[Consumers], study: SweepSettings, swept: Sweep) -> pl.DataFrame:
    """A row for each hour, with the base load and the range of the response in each direction."""
    base_kw = np.sum([each.base_kw for each in consumers], axis=0)
    columns = {
        "hour": np.arange(24),
        "base_kw": base_kw,
        **hourly_range(swept.change_kw, study.change_per_mwh),
    }
    return pl.DataFrame(columns).fill_nan(None).with_columns(pl.col(pl.Float64).round(1))
