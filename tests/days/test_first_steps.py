"""What a newcomer meets before the first plan."""

from flexday.calendar import DAY, days_between
from flexday.workspace import Workspace
from tests.sites import FIRST, FIRST_PLAN, SETTINGS, bare_site, flexday, readings, send


def test_the_currency_can_follow_a_price_export_until_prices_are_stored(tmp_path):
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


def test_prices_of_other_days_than_the_readings_are_named(tmp_path):
    workspace = bare_site(tmp_path, [FIRST - 30 * DAY, FIRST - 29 * DAY])
    send(workspace, "meters", "week", readings(workspace, *days_between(FIRST, FIRST_PLAN - 2 * DAY)))
    flexday("ingest", "-w", tmp_path)
    said = flexday("status", "-w", tmp_path).out
    assert f"No plan for {FIRST_PLAN}" in said and "has given 2024-12-21 to 2024-12-22" in said
