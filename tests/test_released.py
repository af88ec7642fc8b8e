"""Everything that a release offered still works. `tests/released/` has the lists, and how to record one."""

import pytest

from flexday.profiles import screening
from flexday.profiles.estimator import ProfileClasses
from tests.released import record
from tests.released.compare import RELEASES, accepts_the_same_calls, losses

FIRST = RELEASES["0.1.0"]


@pytest.fixture(scope="module", params=sorted(RELEASES))
def release(request):
    return RELEASES[request.param]


@pytest.fixture(scope="module")
def empty(tmp_path_factory):
    return record.empty_workspace(tmp_path_factory.mktemp("empty"))


def test_commands_keep_their_arguments_and_flags(release):
    assert losses(release["commands"], record.commands()) == []


def test_settings_keep_their_defaults_and_choices(release):
    assert losses(release["settings"], record.settings()) == []


def test_tables_keep_their_columns_and_types(release, empty):
    assert losses(release["tables"], record.tables(empty)) == []


def test_dagster_keeps_its_assets_checks_jobs_schedules_and_sensors(release, empty):
    assert losses(release["dagster"], record.dagster(empty)) == []


def test_prefect_keeps_its_entry_points_and_flow_names(release):
    assert losses(release["prefect"], record.prefect()) == []


def test_public_functions_and_classes_keep_their_import_paths_and_signatures(release):
    assert losses(release["python"], record.python(release["python"])) == []


def test_a_removed_function_a_removed_method_and_a_renamed_parameter_are_losses(monkeypatch):
    monkeypatch.delattr(screening, "shapes_of")
    monkeypatch.delattr(ProfileClasses, "partial_fit")
    monkeypatch.setattr(ProfileClasses, "predict", lambda self, rows: rows)
    assert {
        "flexday.profiles.screening.shapes_of is gone",
        "flexday.profiles.estimator.ProfileClasses methods partial_fit is gone",
        "flexday.profiles.estimator.ProfileClasses methods predict was (self, X), and is (self, rows)",
    } <= set(losses(FIRST["python"], record.python(FIRST["python"])))


def test_a_changed_default_and_a_removed_choice_are_losses_and_an_addition_is_not():
    changed = {"interval_minutes": {"default": "15", "choices": [5, 15, 60]}, "new": {"default": "1"}}
    assert losses(FIRST["settings"], FIRST["settings"] | changed) == [
        "interval_minutes default was 60, and is 15",
        "interval_minutes choices 30 is gone",
    ]


@pytest.mark.parametrize(
    ("present", "accepted"),
    [
        ("(a, b=..., *, c)", True),
        ("(a=..., b=..., d=..., *, c, e=...)", True),
        ("(a, b=..., c=...)", True),
        ("(a, b, *, c)", False),
        ("(a, d=..., b=..., *, c)", False),
        ("(a, *, b=..., c)", False),
        ("(a, /, b=..., *, c)", False),
        ("(a, b=..., *, c, d)", False),
        ("(a, b=...)", False),
    ],
)
def test_a_signature_may_change_only_so_that_old_calls_still_fit(present, accepted):
    assert accepts_the_same_calls("(a, b=..., *, c)", present) == accepted
