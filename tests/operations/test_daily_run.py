import polars as pl
import pytest

from flexday.calendar import DAY
from flexday.operations.daily_run import run_unattended
from flexday.pipeline.context import SiteResources
from tests.sites import LAST, TOWN, flexday, live, readings, send


@pytest.mark.slow
def test_live_site_does_not_plan_missed_days(copy):
    site, missed, today = SiteResources(copy), LAST + 2 * DAY, LAST + 3 * DAY
    assert run_unattended(site, site.calendar.at(LAST + DAY)) == "Nothing was due."
    send(copy, "meters", "more", readings(copy, LAST + DAY, missed))
    send(
        copy, "prices", "more", pl.concat(TOWN.prices(site.calendar.day(missed + n * DAY)) for n in range(3))
    )
    flexday("ingest", "-w", copy.root)
    run_unattended(site, site.calendar.at(today))
    assert live(site, f"SELECT day FROM publications WHERE day >= '{missed}'")["day"].to_list() == [today]
    assert live(site, "SELECT max(day) FROM bills").item() == LAST + DAY
