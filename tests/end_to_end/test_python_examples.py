"""The examples of docs/python.md, run as a reader would."""

import re
from pathlib import Path

import numpy as np
import pytest

from flexday.calendar import DAY
from flexday.profiles.screening import shapes_of
from tests.sites import LAST, sql

PAGE = (Path(__file__).parents[2] / "docs" / "python.md").read_text(encoding="utf-8")


def test_examples_reproduce_the_daily_run(finished, monkeypatch):
    monkeypatch.chdir(finished.root)
    found = {}
    exec("".join(re.findall(r"(?s)```python\n(.*?)```", PAGE)), found)

    assert found["bills"]["billed"].sum() == sql(finished, "SELECT sum(amount) FROM bills").item() > 0
    assert found["newest_then"] == LAST - DAY
    model = found["model"]
    assert (
        model.predict(found["days"][-1]).tolist() == model.labels_.tolist() and len(model.class_labels_) > 1
    )
    assert [name for name in re.findall(r"`(\w+_)`", PAGE) if not hasattr(model, name)] == []


def test_shapes_match_the_documented_values():
    shapes = shapes_of([[1, 3, -8, 0], [0, 0, 0, 0], [1, np.nan, 1, 1]], points=2)
    np.testing.assert_equal(shapes, [[0.5, -1], [0, 0], [np.nan, np.nan]])
    with pytest.raises(ValueError, match="A day of 92 values cannot be cut into 24"):
        shapes_of(np.ones((3, 92)))
