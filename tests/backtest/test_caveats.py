from datetime import date

import polars as pl

from flexday.backtest.caveats import data_caveats, solver_caveats
from flexday.pipeline.context import SiteResources
from flexday.workspace import Workspace
from tests.backtest.cases import store
from tests.sites import SETTINGS


def test_caveats_report_corrections_gaps_and_unfinished_solves(tmp_path):
    site, on = SiteResources(Workspace.create(tmp_path, SETTINGS)), date(2025, 1, 31)
    corrected = [date(2024, 12, 1), date(2025, 1, 10), date(2025, 2, 1)]
    store(site, "corrections", day=corrected, interval_start=list(map(site.calendar.at, corrected)))
    rows = pl.DataFrame({"variant": ["slow"], "day": on, "filled_kwh": 12.3, "unfinished_solves": 2})
    caveats = [*data_caveats(site, rows, asked_days=1, refused_files=1), *solver_caveats([rows])]
    expected = ("corrected 1 value of", "about 12 kWh", "1 file of the inbox", "slow had 2 solves")
    assert all(words in line for words, line in zip(expected, caveats, strict=True))
