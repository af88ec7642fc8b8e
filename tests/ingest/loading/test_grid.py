import pytest

from tests.ingest.grids import FILES, changed, loaded, write_files
from tests.ingest.reading import utc


@pytest.mark.slow
def test_new_grid_files_are_stored_atomically(site):
    write_files(site.workspace.inbox / "grid", FILES | changed("offers.csv", "b,3", "b,9"))
    report = site.ingest()
    assert [(file.kind, file.path.name) for file in report.refused] == [("grid", "offers.csv")]
    assert report.loaded == site.rows("FROM grid_buses") == site.rows("FROM grid_series") == []
    site.load("grid/offers.csv", FILES["offers.csv"])
    assert site.rows("SELECT count(*) FROM loaded_files") == [(len(FILES),)]


@pytest.mark.slow
def test_later_files_update_grid_and_extend_series(site):
    loaded(site)
    assert "removed from the grid: '1-3'" in site.load(
        "grid/branches.csv", FILES["branches.csv"].removesuffix("1,3,0.2,80\n")
    )
    assert site.rows("SELECT count(*) FROM grid_units") == [(2,)]

    for name in FILES:
        (site.workspace.inbox / "grid" / name).unlink()
    site.load("grid/next.csv", "timestamp,bus,load_kw\n2025-03-14 02:00,3,500\n2025-03-14 03:00,3,700\n")
    assert site.rows("SELECT value FROM grid_series WHERE subject = '3' ORDER BY interval_start") == [
        (75,), (90,), (0.5,), (0.7,)
    ]  # fmt: skip
    site.load("grid/more.csv", FILES["scenarios.csv"].replace("low", "calm"))
    assert site.rows("SELECT DISTINCT scenario FROM grid_scenarios ORDER BY ALL") == [("calm",), ("high",)]
    site.load("grid/offers.csv", FILES["offers.csv"].splitlines()[0])
    assert (site.rows("FROM grid_offers"), site.rows("SELECT count(*) FROM grid_branches")) == ([], [(2,)])


@pytest.mark.slow
def test_area_load_is_redistributed_when_buses_change(site):
    loaded(site).load("grid/buses.csv", "bus,load_mw\n1,1\n2,0\n3,1\n")
    first = "SELECT subject, arg_min(value, interval_start) FROM grid_series WHERE series = 'load'"
    assert site.rows(f"{first} GROUP BY ALL ORDER BY ALL") == [("1", 50), ("3", 50)]


@pytest.mark.slow
def test_series_is_reloaded_when_its_settings_change(site):
    loaded(site).load("grid/load.format.toml", 'timezone = "Etc/GMT-1"')
    assert site.rows(
        "SELECT series, count(*), min(interval_start) FROM grid_series GROUP BY ALL ORDER BY ALL"
    ) == [
        ("actual", 2, utc("2025-03-14 00:00")),
        ("forecast", 3, utc("2025-03-14 00:00")),
        ("load", 6, utc("2025-03-13 23:00")),
    ]
    assert site.rows("SELECT count(*) FROM grid_scenarios") == [(6,)]
