from tests.ingest.reading import meter_csv, read


def test_production_energy_is_converted_to_power():
    text = meter_csv([1, 2], header="actual_kwh").replace("meter_id", "plant_id")
    assert read(text, "production").values("actual") == [4, 8]
