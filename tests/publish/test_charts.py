import json
from datetime import date
from decimal import Decimal

import numpy as np
import polars as pl
import pytest

from flexday.calendar import Calendar
from flexday.publish.charts import Axis, bars, clock_axis, figure, figure_json, line


@pytest.mark.parametrize(
    ("day", "night"),
    [
        (date(2025, 3, 30), ["01:00", "03:00", "04:00", "05:00"]),
        (date(2025, 10, 26), ["01:00", "02:00 CEST", "02:00 CET", "03:00"]),
    ],
)
def test_clock_change_intervals_have_distinct_labels(day, night):
    calendar = Calendar("Europe/Zurich")
    labels = clock_axis(calendar, calendar.day(day)).labels
    assert labels[1:5] == night and labels[-1] == "23:00"


def test_figure_json_converts_library_values_and_leaves_gaps_for_nulls():
    traces = line("a", np.array([1 / 3, np.nan])), bars("b", pl.Series([Decimal("1.50"), None]))
    drawn = json.loads(figure_json(figure(Axis("", ["p", "q"]), "kW", *traces)))
    assert [trace["y"] for trace in drawn["data"]] == [[0.333333, None], [1.5, None]]
