import pytest

from flexday.backtest.variants import read_variants
from flexday.calendar import days_between
from flexday.pipeline.context import SiteResources
from flexday.settings import check_settings
from flexday.workspace import Workspace
from tests.backtest.cases import store
from tests.sites import FIRST, FIRST_PLAN, LAST, SETTINGS, bare_site, flexday, live, readings, send


def test_changes_and_files_lie_over_the_current_settings(tmp_path):
    current, file = check_settings(SETTINGS), tmp_path / "gentle.toml"
    file.write_text('timezone = "Europe/Brussels"\n[tariff]\nmax_per_mwh = 250\n')
    text = "feeder.margins=gaussian, pay.peak_per_mwh=[1,2],tariff.bill_protection=false"
    typed, filed = read_variants(current, [text, str(file)])
    assert (typed.name, filed.name) == (text, "gentle")
    assert (typed.settings.feeder.margins, typed.settings.feeder.min_voltage_pu) == ("gaussian", 0.975)
    assert (typed.settings.pay.peak_per_mwh, typed.settings.tariff.bill_protection) == ((1, 2), False)
    assert (filed.settings.tariff.max_per_mwh, filed.settings.tariff.elasticity) == (250, 0.2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--from soon", "--from takes a day like 2025-01-31, not 'soon'."),
        ("--from 2025-02-02 --to 2025-02-01", "--from 2025-02-02 is after --to 2025-02-01."),
        ("--response -1", "--response takes a share from 0 to 10"),
        ("--response nan", "--response takes a share from 0 to 10"),
        ("--variant gentle.toml", "--variant gentle.toml: it is neither a file nor a change"),
        ("--variant tariff.elasticty=1", "did you mean 'tariff.elasticity'?"),
        ("--variant tariff.elasticity.of=1", "Wrong setting 'tariff.elasticity'"),
        ("--variant tariff.max_per_mwh=100", "is above max_per_mwh"),
        ("--variant tariff.elasticity=0.2", "it changes nothing"),
        (
            "--variant interval_minutes=15",
            "'interval_minutes' cannot vary, since the stored data rests on it.",
        ),
        ("--variant intraday.min_gain=9", "'intraday' cannot vary, since it changes no replayed plan."),
        ("--variant events.max_hours=2 --variant events.max_hours=2", "another row is named"),
    ],
)
def test_a_wrong_argument_is_named_before_anything_is_read(tmp_path, arguments, message):
    Workspace.create(tmp_path, SETTINGS)
    assert message in flexday("backtest", "-w", tmp_path, *arguments.split(), expect=2).err
    assert not (tmp_path / ".state").exists()


def test_a_workspace_with_no_readings_has_nothing_to_replay(tmp_path):
    Workspace.create(tmp_path, SETTINGS)
    assert "No day can be replayed yet" in flexday("backtest", "-w", tmp_path, expect=2).err
    assert not (tmp_path / ".state/backtest").exists()


def test_a_period_that_cannot_be_replayed_is_refused_and_the_inbox_is_read_only_into_the_copy(tmp_path):
    workspace = bare_site(tmp_path, [FIRST])
    send(workspace, "meters", "all", readings(workspace, *days_between(FIRST, LAST)))
    assert f"{FIRST_PLAN} to {LAST} do" in flexday("backtest", "-w", tmp_path, "--to", FIRST, expect=2).err
    assert "had its day-ahead prices" in flexday("backtest", "-w", tmp_path, expect=2).err
    assert live(SiteResources(workspace), "FROM readings").is_empty()


def test_a_site_with_a_grid_is_refused(tmp_path):
    store(SiteResources(Workspace.create(tmp_path, SETTINGS)), "grid_buses", bus=["1"])
    assert "this one has a grid" in flexday("backtest", "-w", tmp_path, expect=2).err
