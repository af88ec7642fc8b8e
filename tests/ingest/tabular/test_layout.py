import pytest

from tests.ingest.reading import meter_csv, read, utc


def test_wide_table_keeps_meter_ids_as_text():
    result = read(
        "Time,00123 (kWh),123 (Wh),Total (kWh)\n2024-03-14 00:00,1,2000,3\n2024-03-14 01:00,1,2000,3\n"
    )
    assert [(owner, value) for owner, *_, value in result.table()] == [("00123", 1)] * 2 + [("123", 2)] * 2


def test_unused_column_in_wide_table_gives_warning():
    result = read("Time,m2,m3,Temperature\n2024-03-14 00:00,1,2,9\n2024-03-14 01:00,1,2,9\n", unit="kWh")
    assert result.values() == [1, 1, 2, 2] and "'Temperature'" in result.findings["other_columns"]


@pytest.mark.parametrize(("units", "value"), [(",,[Wh]", 0.005), (",-,kWh", 5)])
def test_unit_row_under_header_is_used(units, value):
    assert read(meter_csv([5, 5], header=f"value\n{units}")).values() == [value] * 2


def test_column_roles_are_inferred_from_cells():
    rows = [f"7.0,03/14/2024,03/15/2024 07:3{h},0{h}:00,2,kWh,E,Surplus generation\n" for h in range(3)]
    result = read("ESIID,Date,Processed,Start,Usage,X,ESTIMATED_ACTUAL,Y\n" + "".join(rows))
    assert result.table()[0] == ("7", utc("2024-03-14 00:00"), 60, -2)
    assert set(result.column("quality")) == {"estimated"}


def test_single_row_with_start_and_end_needs_no_settings():
    assert read("meter_id,start,end,kw\nm,2024-03-14 00:00,2024-03-14 00:15,4\n").values() == [1]


def test_header_of_timestamps_with_row_per_meter():
    text = "meter,2024-03-14 00:00,2024-03-14 01:00,2024-03-14 02:00\na,1,2,3\nb,4,5,6\nTotal,5,7,9\n"
    assert read(text, unit="kWh").values() == [1, 2, 3, 4, 5, 6]
