import numpy as np

from flexday.queries.timeseries import read_prices
from flexday.warehouse.store import Warehouse
from flexday.workspace import Workspace
from tests.warehouse.prices import DAY, store


def test_mixed_interval_lengths_are_resampled_by_time(tmp_path):
    workspace = Workspace.create(tmp_path, {"timezone": "UTC"})
    warehouse = Warehouse(workspace)
    store(warehouse, (0, 120, 10, 0), (2, 15, 20, 0), (2.25, 45, 40, 0), (3, 30, 50, 0))
    with warehouse.as_of() as view:
        hourly = read_prices(view, workspace.settings.calendar.day(DAY))
    np.testing.assert_array_equal(hourly[:5], [10, 10, 35, np.nan, np.nan])
