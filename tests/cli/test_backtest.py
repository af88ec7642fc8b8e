import polars as pl
import pytest

from flexday.cli.backtest import show_comparison
from flexday.workspace import Workspace
from tests.backtest.cases import example_comparison
from tests.sites import SETTINGS, flexday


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
def test_bad_argument_is_named_before_anything_is_read(tmp_path, arguments, message):
    Workspace.create(tmp_path, SETTINGS)
    assert message in flexday("backtest", "-w", tmp_path, *arguments.split(), expect=2).err
    assert not (tmp_path / ".state").exists()


def test_notes_go_with_a_table_and_to_stderr_beside_csv(capsys):
    show_comparison(example_comparison("=other"), "table")
    assert "never saw" in (table := capsys.readouterr().out)
    assert "current -80.00 30.00 50.00 100.00 1" in " ".join(table.split())
    show_comparison(example_comparison("=other"), "csv")
    out, err = capsys.readouterr()
    assert "never saw" in err and pl.read_csv(out.encode())["variant"][3] == "'=other"
