from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest

from flexday.pipeline.context import SiteResources
from flexday.registry import models
from flexday.workspace import Workspace
from tests.sites import assert_same, flexday, live, outbox, tables


def test_backup_during_writes_is_a_complete_workspace(copy, finished, tmp_path):
    site, stop = SiteResources(copy), Event()

    def keep_writing():
        with site.warehouse.in_use():
            while not stop.is_set():
                with site.warehouse.transaction() as transaction:
                    for _ in range(2):
                        transaction.connection.execute("INSERT INTO changes VALUES (0, 'pair', '2000-01-01')")

    with ThreadPoolExecutor(1) as writer:
        writing = writer.submit(keep_writing)
        try:
            while not live(SiteResources(copy), "FROM changes WHERE table_name = 'pair'").height:
                assert not writing.done()
            flexday("backup", tmp_path / "backup", "-w", copy.root)
        finally:
            stop.set()
    restored = SiteResources(Workspace.open(tmp_path / "backup"))
    assert live(restored, "SELECT count(*) > 0, count(*) % 2 FROM changes WHERE table_name = 'pair'").row(
        0
    ) == (True, 0)
    assert "Nothing was due." in flexday("run", "-w", restored.workspace.root).out
    assert_same(tables(restored.workspace), tables(finished))
    assert outbox(restored.workspace) == outbox(finished)
    assert models.load(restored.tracker, "next_day_class", models.CHAMPION).n_features_in_


@pytest.mark.parametrize(("to", "cause"), [("..", "exists"), ("copy", "inside")])
def test_backup_overwrites_nothing(finished, to, cause):
    assert cause in flexday("backup", finished.root / to, "-w", finished.root, expect=2).err
