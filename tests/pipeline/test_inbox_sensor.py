import time
from itertools import accumulate

import dagster as dg

from flexday.pipeline.inbox_sensor import FILES, UNTIL, SensorCursor, skip_reason
from tests.pipeline.dagster_runs import add_run


def test_sensor_runs_on_change_and_backs_off_after_failures():
    instance, request = (
        dg.DagsterInstance.ephemeral(),
        dg.RunRequest(tags={FILES: "same", UNTIL: "2025-01-01"}),
    )

    def runs_in(minutes, request=request):
        return skip_reason(request, instance.get_run_records(limit=6), time.time() + 60 * minutes) is None

    add_run(instance, dg.DagsterRunStatus.SUCCESS, "older")
    assert runs_in(0)
    add_run(instance, dg.DagsterRunStatus.FAILURE)
    assert runs_in(0.1)
    add_run(instance, dg.DagsterRunStatus.FAILURE)
    assert not runs_in(1) and runs_in(3)
    add_run(instance, dg.DagsterRunStatus.SUCCESS)
    assert not runs_in(1000)
    assert runs_in(0, dg.RunRequest(tags={FILES: "same", UNTIL: "2025-01-02"}))


def test_sensor_waits_a_bounded_time_for_files_to_stop_changing():
    changing = SensorCursor().advance("a", "", 0)
    assert changing.changing_since == 0 and changing.advance("a", "", 10).changing_since is None
    ticks = list(
        accumulate(range(10, 700, 10), lambda seen, now: seen.advance(str(now), "", now), initial=changing)
    )
    assert [each.files for each in ticks if each.changing_since is None] == ["300", "610"]
