from datetime import UTC, datetime

from flexday.assets.catalogue import GRAPH
from flexday.calendar import DAY
from flexday.pipeline.context import SiteResources
from flexday.pipeline.due import read_backlog
from tests.sites import LAST


def test_late_readings_do_not_delay_planning(finished):
    backlog = read_backlog(SiteResources(finished), GRAPH)
    assert backlog.unplanned(datetime(2025, 2, 2, 12, 59, tzinfo=UTC)) == [LAST + 2 * DAY]
    assert backlog.unplanned(datetime(2025, 2, 2, 13, 0, tzinfo=UTC)) == [LAST + 2 * DAY, LAST + 3 * DAY]
