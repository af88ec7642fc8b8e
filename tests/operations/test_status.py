from datetime import UTC, datetime

from pydantic import TypeAdapter

from flexday.assets.catalogue import GRAPH
from flexday.calendar import DAY
from flexday.operations.status import WorkspaceStatus, workspace_status
from flexday.pipeline.context import SiteResources
from flexday.pipeline.due import read_backlog
from tests.sites import LAST


def test_status_survives_a_round_trip_through_json(finished):
    status = workspace_status(read_backlog(SiteResources(finished), GRAPH), datetime.now(UTC))
    assert [stage.finished[-1] for stage in status.stages] == [LAST, LAST + DAY, LAST]
    assert (status.latest.settlement.day, status.missing_inputs.readings_overdue_after) == (LAST, LAST)
    adapter = TypeAdapter(WorkspaceStatus)
    assert adapter.validate_json(adapter.dump_json(status, warnings="error")) == status
