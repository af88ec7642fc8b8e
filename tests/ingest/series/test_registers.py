import pytest

from tests.ingest.reading import meter_csv, read, refusal, utc


def test_late_register_read_is_snapped_to_interval():
    result = read("meter_id,timestamp,register_kwh\nm,2024-03-14 08:00:13,100\nm,2024-03-14 09:00:13,102.5\n")
    assert result.table() == [("m", utc("2024-03-14 08:00"), 60, 2.5)]


@pytest.mark.parametrize("missing", ["", None])
def test_missing_register_read_is_spread_and_marked_estimated(missing):
    result = read(meter_csv([100, missing, 110], minutes=60, header="Zählerstand (kWh)"))
    assert (result.values(), result.column("quality")) == ([5, 5], ["estimated"] * 2)


def test_register_reset_is_flagged():
    result = read(meter_csv([500, 501, 0, 1], minutes=60), cumulative=True)
    assert result.values() == [1, 1] and "row 4" in result.findings["reset"]


@pytest.mark.parametrize("glitch", [0, 99999])
def test_register_glitch_is_dropped(glitch):
    result = read(meter_csv([500, 501, glitch, 503, 504], minutes=60), cumulative=True)
    assert result.values() == [1, 1, 1, 1] and "row 4" in result.findings["register_glitch"]


def test_rising_values_under_energy_header_ask_for_setting():
    text = meter_csv([8000.1, 8000.4, 8000.6, 8001.0])
    assert "cumulative" in refusal(text)
    assert read(text, cumulative=False).values()[0] == 8000.1
