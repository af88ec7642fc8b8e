from flexday.workspace import Workspace
from tests.sites import FIRST, SETTINGS, flexday, readings, send


def test_currency_can_change_only_until_prices_are_stored(tmp_path):
    workspace, settings = Workspace.create(tmp_path, SETTINGS), tmp_path / "flexday.toml"
    send(workspace, "meters", "day", readings(workspace, FIRST))
    (workspace.inbox / "prices/export.csv").write_text(
        "timestamp,price (DKK/MWh)\n2025-01-20T00:00Z,500\n2025-01-20T01:00Z,450\n"
    )
    assert 'currency = "DKK"' in flexday("ingest", "-w", tmp_path, expect=2).err
    settings.write_text(settings.read_text().replace('# currency = "EUR"', 'currency = "DKK"'))
    assert "Loaded prices/export.csv" in flexday("ingest", "-w", tmp_path).out
    settings.write_text(settings.read_text().replace('"DKK"', '"EUR"'))
    assert "currency = DKK, not EUR" in flexday("ingest", "-w", tmp_path, expect=2).err
