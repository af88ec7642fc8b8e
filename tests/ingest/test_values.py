"""Numbers, units, directions, registers and the checks on readings."""

import pytest

from tests.ingest.reading import every, meter_csv, read, refusal, utc


def semicolons(*cells, header="kwh"):
    return meter_csv(["{}"] * len(cells), header=header).replace(",", ";").format(*cells)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (("0,5", "1.234", "1.234,5"), [0.5, 1234, 1234.5]),
        (("0.5", "1,234", "1,234.5"), [0.5, 1234, 1234.5]),
        (("1 234,5", "1\u00a0234,5", "\u22122,5"), [1234.5, 1234.5, -2.5]),
        (("1'234.5", "(2.5)", "2.5-"), [1234.5, -2.5, -2.5]),
        ((" 1,5 ", '="2,5"', "1,5E-02"), [1.5, 2.5, 0.015]),
        (("1,5", "n/a", "NULL", "-", "NaN", "", "2"), [1.5, 2]),
    ],
)
def test_spellings_of_numbers(cells, values):
    assert read(semicolons(*cells)).values() == values


def test_a_mark_that_could_be_either_is_asked_about():
    text = semicolons("1.234", "987", "1.100")
    assert "row 2" in refusal(text) and "decimal" in refusal(text)
    assert read(text, decimal=",").values() == [1234, 987, 1100]


@pytest.mark.parametrize("cell", ["abc", "inf", "1e999", "1.2.3", "0.5"])
def test_what_is_not_a_number_is_named(cell):
    assert f"row 4: '{cell}' under 'kwh' is not a number" in refusal(semicolons("0,5", "0,7", cell))


def test_unquoted_decimal_commas_between_commas_are_refused():
    assert "row 3: it has more cells" in refusal(meter_csv([1, "0,35", 1]))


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
def test_1_kwh_in_15_minutes_is_4_kw(header, value):
    assert read(meter_csv([value] * 3, header=header)).values() == [1, 1, 1]


def test_a_contracts_power_in_the_title_is_not_the_unit():
    assert "its unit" in refusal("Contract,6.9 kW\n\n" + meter_csv([1, 2, 3], header="value"))


def test_a_folders_unit_fills_in_and_only_a_files_own_overrules():
    assert read(meter_csv([5, 5], header="value"), folder={"unit": "Wh"}).values() == [0.005] * 2
    stated = read(meter_csv([5, 5]), folder={"unit": "Wh"})
    assert stated.values() == [5, 5] and "setting_overruled" in stated.findings
    assert read(meter_csv([5, 5]), unit="Wh").values() == [0.005] * 2


def test_zero_is_a_reading_and_a_negative_net_reading_is_export():
    result = read(meter_csv([0, -2, 1]))
    assert (result.column("import_kwh"), result.column("export_kwh")) == ([0, 0, 1], [0, 2, 0])
    assert result.column("quality") == ["measured"] * 3


def test_import_and_export_columns_beside_others():
    text = meter_csv(
        ["1,0,9,230", "0.5,2,9,231"], header="Bezug (kWh),Einspeisung (kWh),Blindenergie (kvarh),Spannung"
    )
    assert (read(text).column("import_kwh"), read(text).column("export_kwh")) == ([1, 0.5], [0, 2])


def test_two_columns_of_one_direction_are_added_only_when_the_settings_say_so():
    text = meter_csv(["1,", "1,", ",2", ",2"], header="HT (kWh),NT (kWh)")
    assert "columns = " in refusal(text)
    result = read(text, columns={"import": ["HT (kWh)", "NT (kWh)"]})
    assert result.values() == [1, 1, 2, 2] and set(result.column("quality")) == {"measured"}


def test_a_total_register_is_not_added_to_its_parts():
    rows = [f"m,2024-03-14 0{hour}:00,{code},1\n" for hour in range(3) for code in ("1.29.0", "1.29.1")]
    text = "meter_id,timestamp,OBIS,kwh\n" + "".join(rows)
    assert "labels = " in refusal(text)
    assert read(text, labels={"1.29.0": "import", "1.29.1": "ignore"}).values() == [1, 1, 1]


def test_a_zero_export_does_not_hide_a_missing_import():
    result = read(meter_csv(["1,0", ",0", ",2", "1,0"], header="import_kwh,export_kwh"))
    assert result.column("quality") == ["measured", "partial", "measured"]


def test_a_column_for_each_meter_keeps_ids_as_text():
    result = read(
        "Time,00123 (kWh),123 (Wh),Total (kWh)\n2024-03-14 00:00,1,2000,3\n2024-03-14 01:00,1,2000,3\n"
    )
    assert [(owner, value) for owner, *_, value in result.table()] == [("00123", 1)] * 2 + [("123", 2)] * 2


def test_a_column_that_is_left_out_of_a_wide_table_is_named():
    result = read("Time,m2,m3,Temperature\n2024-03-14 00:00,1,2,9\n2024-03-14 01:00,1,2,9\n", unit="kWh")
    assert result.values() == [1, 1, 2, 2] and "'Temperature'" in result.findings["other_columns"]


@pytest.mark.parametrize(("units", "value"), [(",,[Wh]", 0.005), (",-,kWh", 5)])
def test_a_row_of_units_under_the_header(units, value):
    assert read(meter_csv([5, 5], header=f"value\n{units}")).values() == [value] * 2


def test_columns_are_known_by_their_cells_where_the_header_says_little():
    rows = [f"7.0,03/14/2024,03/15/2024 07:3{h},0{h}:00,2,kWh,E,Surplus generation\n" for h in range(3)]
    result = read("ESIID,Date,Processed,Start,Usage,X,ESTIMATED_ACTUAL,Y\n" + "".join(rows))
    assert result.table()[0] == ("7", utc("2024-03-14 00:00"), 60, -2)
    assert set(result.column("quality")) == {"estimated"}


def test_one_row_with_its_start_and_end_needs_nothing_more():
    assert read("meter_id,start,end,kw\nm,2024-03-14 00:00,2024-03-14 00:15,4\n").values() == [1]


def test_a_stray_byte_does_not_turn_utf_8_into_a_code_page():
    text = meter_csv([1] * 5, meter="Zürich").encode()
    assert "row 2" in refusal(text.replace("ü".encode(), b"\xfc", 1))


def test_a_row_for_each_meter_under_a_header_of_stamps():
    text = "meter,2024-03-14 00:00,2024-03-14 01:00,2024-03-14 02:00\na,1,2,3\nb,4,5,6\nTotal,5,7,9\n"
    assert read(text, unit="kWh").values() == [1, 2, 3, 4, 5, 6]


def test_an_id_that_a_spreadsheet_rounded_is_refused():
    assert "rounded by a spreadsheet" in refusal(meter_csv([1, 2], meter="8.71687E+17"))


def test_the_files_name_can_be_the_id():
    text = "timestamp,kwh\n2024-03-14 00:00,1\n2024-03-14 01:00,1\n"
    assert "meter_id" in refusal(text)
    assert read(text, folder={"meter_id": "{name}"}).table()[0][0] == "file"


def test_flags_of_quality():
    text = meter_csv(["1,Real", "1,Estimated", "1,"], header="kwh,status")
    assert read(text).column("quality") == ["measured", "estimated", "measured"]
    coded = meter_csv(["1,220", "1,67"], header="kwh,status")
    assert "measured_flags" in refusal(coded)
    assert read(coded, measured_flags=["220"]).column("quality") == ["measured", "estimated"]


def test_a_register_read_some_seconds_late():
    result = read("meter_id,timestamp,register_kwh\nm,2024-03-14 08:00:13,100\nm,2024-03-14 09:00:13,102.5\n")
    assert result.table() == [("m", utc("2024-03-14 08:00"), 60, 2.5)]


@pytest.mark.parametrize("missing", ["", None])
def test_a_missing_read_is_spread_and_marked(missing):
    result = read(meter_csv([100, missing, 110], minutes=60, header="Zählerstand (kWh)"))
    assert (result.values(), result.column("quality")) == ([5, 5], ["estimated"] * 2)


def test_a_reset_is_flagged():
    result = read(meter_csv([500, 501, 0, 1], minutes=60), cumulative=True)
    assert result.values() == [1, 1] and "row 4" in result.findings["reset"]


@pytest.mark.parametrize("glitch", [0, 99999])
def test_a_read_that_leaves_the_count_and_comes_back_is_not_energy(glitch):
    result = read(meter_csv([500, 501, glitch, 503, 504], minutes=60), cumulative=True)
    assert result.values() == [1, 1, 1, 1] and "row 4" in result.findings["register_glitch"]


def test_a_register_under_a_header_of_energy_is_asked_about():
    text = meter_csv([8000.1, 8000.4, 8000.6, 8001.0])
    assert "cumulative" in refusal(text)
    assert read(text, cumulative=False).values()[0] == 8000.1


def test_two_values_for_one_interval_are_reported_and_not_summed():
    result = read(meter_csv([1, 2, 3]) + "m,2024-03-14 00:15,5\nm,2024-03-14 00:30,3\n")
    assert (result.values(), result.column("quality")) == ([1, 5, 3], ["measured", "conflict", "measured"])
    assert "row 5" in result.findings["conflict"] and "row 6" in result.findings["duplicate"]


def test_a_file_of_conflicts_is_taken_for_several_series():
    assert "several series" in refusal(meter_csv([1] * 20) + meter_csv([2] * 20))


def test_a_spike_is_flagged_and_kept_and_only_the_impossible_loses_its_quality():
    spiky = read(meter_csv([0.2, 0.2, 100, 0.2, 0.2]))
    assert (
        spiky.values()[2] == 100
        and set(spiky.column("quality")) == {"measured"}
        and "spike" in spiky.findings
    )
    assert read(meter_csv([0.2, 4294967.295, 0.2])).column("quality")[1] == "implausible"
    assert read(meter_csv([100, 110, 90])).findings == {}


def prices(header, *cells):
    rows = zip(every(60, "2024-03-14 00:00", len(cells)), cells, strict=True)
    return f"timestamp,{header}\n" + "".join(f"{start.isoformat()},{cell}\n" for start, cell in rows)


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("day_ahead_per_kwh", 0.085),
        ("Preis [ct/kWh]", 8.5),
        ("Prix (€/MWh)", 85),
        ("price_per_mwh", "€85.00"),
    ],
)
def test_prices_are_converted_to_per_mwh(header, cell):
    assert read(prices(header, cell, cell), "prices").values("day_ahead") == [85, 85]


@pytest.mark.parametrize(
    ("header", "cell"),
    [("Price (GBP/MWh)", 85), ("price_per_mwh,currency", "85,GBP"), ("p/kWh", 8.5), ("price_per_mwh", "£85")],
)
def test_prices_in_another_currency_are_refused(header, cell):
    assert "in GBP and the workspace's currency is EUR" in refusal(prices(header, cell, cell), "prices")


def test_the_price_in_the_sites_currency_of_the_chosen_area():
    text = "HourUTC,HourDK,PriceArea,SpotPriceDKK,SpotPriceEUR\n" + "".join(
        f"2024-03-14T0{hour}:00,2024-03-14T0{hour + 1}:00,{area},{7.5 * price},{price}\n"
        for hour in range(3)
        for area, price in (("DK1", 10), ("DK2", 20))
    )
    assert "'DK1', 'DK2'" in refusal(text, "prices")
    result = read(text, "prices", "Europe/Copenhagen", area="dk2", unit="EUR/MWh")
    assert result.table("day_ahead")[0][1:] == (utc("2024-03-14 00:00"), 60, 20)


def test_hourly_prices_followed_by_quarter_hour_prices():
    starts = every(60, "2025-09-30 00:00", 24) + every(15, "2025-10-01 00:00", 96)
    text = "timestamp,day_ahead_per_mwh\n" + "".join(f"{start.isoformat()},100\n" for start in starts)
    assert (
        sum(price * minutes / 60 for *_, minutes, price in read(text, "prices").table("day_ahead"))
        == 48 * 100
    )


def test_production_in_energy_becomes_power():
    text = meter_csv([1, 2], header="actual_kwh").replace("meter_id", "plant_id")
    assert read(text, "production").values("actual") == [4, 8]
