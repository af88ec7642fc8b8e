import dagster as dg

from flexday.calendar import HOUR
from flexday.pipeline import run_retention
from flexday.pipeline.context import SiteResources
from flexday.workspace import Workspace
from tests.pipeline.dagster_runs import add_run


def test_run_is_marked_failed_only_while_run_lock_is_free(tmp_path, monkeypatch):
    site, instance = (
        SiteResources(Workspace.create(tmp_path, {"timezone": "UTC"})),
        dg.DagsterInstance.ephemeral(),
    )
    run = add_run(instance, dg.DagsterRunStatus.STARTED)

    def is_failed():
        busy, failed = run_retention.is_busy(instance, site), instance.get_run_by_id(run.run_id).is_failure
        assert busy != failed
        return failed

    assert not is_failed()
    monkeypatch.setattr(run_retention, "TIME_TO_START", -HOUR)
    with site.lock("run"):
        assert not is_failed()
    assert is_failed()

    run_retention.remove_old_runs(instance, 31)
    assert instance.get_runs_count() == 1
    run_retention.remove_old_runs(instance, -1)
    assert instance.get_runs_count() == 0
