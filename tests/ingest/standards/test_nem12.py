import pytest

from tests.ingest.documents import NEM12, nem12
from tests.ingest.reading import every, read, refusal


def test_nem12_uses_market_time_and_interval_flags():
    result = read(NEM12, zone="Australia/Sydney")
    assert result.starts() == every(30, "2024-01-13 14:00", 48)
    assert (result.column("import_kwh"), result.column("export_kwh")) == ([1] * 48, [0.25] * 48)
    assert result.column("quality") == ["estimated"] * 2 + ["measured"] * 46


def test_nem12_channels_of_different_lengths_are_summed():
    result = read(nem12(("E1", "kWh", 30, ["1"] * 48, "A"), ("E2", "kWh", 15, ["1"] * 96, "A")))
    assert result.values() == [3] * 48 and set(result.column("quality")) == {"measured"}


@pytest.mark.parametrize("count", [288, 48])
def test_nem12_wrong_value_count_is_refused_with_line(count):
    assert f"row 3: it has {count} values" in refusal(nem12(("E1", "kWh", 15, ["1"] * count, "A,,,,")))
