import pytest

from tests.ingest.reading import meter_csv, read, refusal


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("kWh", 1),
        ("KWH", 1),
        ("Energy K Wh", 1),
        ("kilowatt-hours", 1),
        ("Kilowatts", 4),
        ("Power (kW)", 4),
        ("Leistung [W]", 4000),
        ("energy_wh", 1000),
        ("MW", 0.004),
    ],
)
def test_power_and_energy_units_give_same_kwh(header, value):
    assert read(meter_csv([value] * 3, header=header)).values() == [1, 1, 1]


def test_contract_power_in_title_is_not_taken_as_unit():
    assert "its unit" in refusal("Contract,6.9 kW\n\n" + meter_csv([1, 2, 3], header="value"))


def test_folder_unit_is_fallback_and_file_unit_overrides():
    assert read(meter_csv([5, 5], header="value"), folder={"unit": "Wh"}).values() == [0.005] * 2
    stated = read(meter_csv([5, 5]), folder={"unit": "Wh"})
    assert stated.values() == [5, 5] and "setting_overruled" in stated.findings
    assert read(meter_csv([5, 5]), unit="Wh").values() == [0.005] * 2
