"""The same defaults on low-use homes at 30 minutes, and the published rules, replayed day by day on arrays.

python benchmarks/profiles_low_use.py DATA

DATA is the folder of real test data.
"""

import sys
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
from profiles import RULES, beside_kmeans, forecast_errors, show

from flexday.calendar import DAY, Calendar
from flexday.profiles.estimator import ProfileClasses
from flexday.profiles.features import DEFAULT_WEIGHTS
from flexday.profiles.forecast import forecast_load
from flexday.profiles.forecaster import train_forecaster, weights_of
from flexday.profiles.history import LoadHistory
from flexday.profiles.screening import shapes_of
from flexday.profiles.totals import totals_of


def replay_classes(label: str, load_kw: np.ndarray, rules: str = "guarded") -> None:
    model, points = ProfileClasses(rules), load_kw.shape[2] if rules == "published" else 24
    days = [shapes_of(day[day.any(axis=1)], points) for day in load_kw]
    labels = [model.partial_fit(shapes).labels_ for shapes in days]
    for first in range(0, len(days), 7):
        ids, week = np.unique(np.concatenate(labels[first : first + 7]), return_inverse=True)
        show(
            f"{label}, week {first // 7 + 1}",
            beside_kmeans(np.vstack(days[first : first + 7]), week, max(len(ids), 2)),
        )
    show(label, {"changes of class": len(model.lineage_)})


def replay_forecast(
    label: str, load_kw: np.ndarray, first: date, holidays: str | None, temperatures_c: np.ndarray
) -> None:
    dates, calendar = (
        [first + number * DAY for number in range(len(load_kw))],
        Calendar("UTC", holidays=holidays),
    )
    whole = (
        load_kw,
        np.array([*map(date.toordinal, dates)]),
        np.array([*map(calendar.is_workday, dates)]),
        temperatures_c,
    )
    weights, trained, forecasts, total_kw = DEFAULT_WEIGHTS, -7, [], load_kw.sum(axis=1)
    for day, target in list(enumerate(LoadHistory(*whole).days))[8:]:
        past = LoadHistory(*(part[max(day - 29, 0) : day - 1] for part in whole))
        if day - trained >= 7 and (contest := train_forecaster(totals_of(past), 2, weights)):
            trained, weights = (
                day,
                weights_of(contest.candidates[contest.best]) if contest.promoted else weights,
            )
        forecasts.append(forecast_load(past, target, np.zeros(load_kw.shape[1], int), weights).sum(axis=0))
    means = [total_kw[day - 8 : day - 1].mean(axis=0) for day in range(8, len(dates))]
    columns = zip(
        ("metered", "forecast", *RULES),
        (total_kw[8:], forecasts, total_kw[6:-2], total_kw[1:-7], means),
        strict=True,
    )
    show(label, forecast_errors(pl.DataFrame({name: np.ravel(kw) for name, kw in columns})))


def main(data: Path) -> None:
    london = pl.read_parquet(data / "series/london_dynamic_tariff_2013.parquet")
    mean_kw = 2 * london["mean_noflex"].to_numpy().reshape(-1, 1, 48)
    measured_c = np.nanmean(london["temp_c"].to_numpy().reshape(-1, 48), axis=1)
    for label, temperatures_c in (("London", np.nan * measured_c), ("London with weather", measured_c)):
        replay_forecast(label, mean_kw, date(2013, 1, 1), "GB-ENG", temperatures_c)

    swiss = pl.read_parquet(data / "sites/swiss/inbox/meters/households.parquet").sort(
        "meter_id", "timestamp"
    )
    load_kw = 4 * swiss["kwh"].to_numpy().reshape(swiss["meter_id"].n_unique(), -1, 96).transpose(1, 0, 2)
    half_hourly_kw = load_kw.reshape(*load_kw.shape[:2], 48, 2).mean(axis=3)
    low_kw = half_hourly_kw[:, np.argsort(load_kw.sum(axis=(0, 2)))[: load_kw.shape[1] // 4]]
    print(f"The lowest quarter of the Swiss homes use {24 * low_kw.mean():.1f} kWh a day.")
    replay_forecast("Low-use Swiss", low_kw, date(2018, 10, 29), None, np.full(len(low_kw), np.nan))
    replay_classes("Low-use Swiss", low_kw)
    replay_classes("All Swiss, published rules", load_kw, "published")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
