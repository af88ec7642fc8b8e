from flexday.workspace import Workspace
from tests.browsing import is_standalone
from tests.sites import FIRST, LAST, flexday


def test_report_writes_a_standalone_page_and_names_bad_input(copy, tmp_path):
    path = copy.root / "reports" / f"{LAST}.html"
    assert str(path) in flexday("report", "--day", LAST, "-w", copy.root).out and is_standalone(path)
    assert "has no published plan" in flexday("report", "--day", FIRST, "-w", copy.root, expect=2).err
    assert "takes a day like" in flexday("report", "--day", "soon", "-w", copy.root, expect=2).err

    empty = Workspace.create(tmp_path / "empty", {"timezone": "UTC"}).root
    assert "No day is published yet" in flexday("report", "-w", empty).out
    assert "None is published yet" in (empty / "reports" / "index.html").read_text(encoding="utf-8")


def test_unwritable_report_is_reported_and_does_not_stop_a_run(tmp_path):
    Workspace.create(tmp_path, {"timezone": "UTC"})
    (tmp_path / "reports").write_text("a file in the folder's place")
    assert "The report was not written" in flexday("run", "-w", tmp_path, reported=False).err
    assert "reports: File exists" in flexday("report", "-w", tmp_path, expect=1).err
