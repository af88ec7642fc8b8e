import shutil

from sklearn.linear_model import LogisticRegression

from flexday.registry import models
from flexday.registry.tracking import Tracker


def test_models_load_by_alias_after_workspace_moves(tmp_path):
    (tmp_path / "old").mkdir()
    tracker = Tracker(tmp_path / "old")
    for alias, labels, champion in (("rising", [0, 1], True), ("falling", [1, 0], False)):
        run_id = tracker.log_run("trial", alias, {}, {}, {})
        models.register(
            tracker, "trial", LogisticRegression().fit([[0], [1]], labels), run_id, alias, champion=champion
        )
        assert (models.CHAMPION in tracker.client.get_registered_model("trial").aliases) == champion

    moved = Tracker(shutil.move(tmp_path / "old", tmp_path / "new"))
    assert [models.load(moved, "trial", alias).predict([[1]]).item() for alias in ("rising", "falling")] == [
        1,
        0,
    ]
