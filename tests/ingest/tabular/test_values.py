from tests.ingest.reading import meter_csv, read, refusal


def test_import_and_export_columns_are_found_among_others():
    text = meter_csv(
        ["1,0,9,230", "0.5,2,9,231"], header="Bezug (kWh),Einspeisung (kWh),Blindenergie (kvarh),Spannung"
    )
    assert (read(text).column("import_kwh"), read(text).column("export_kwh")) == ([1, 0.5], [0, 2])


def test_columns_of_one_direction_are_summed_only_if_configured():
    text = meter_csv(["1,", "1,", ",2", ",2"], header="HT (kWh),NT (kWh)")
    assert "columns = " in refusal(text)
    result = read(text, columns={"import": ["HT (kWh)", "NT (kWh)"]})
    assert result.values() == [1, 1, 2, 2] and set(result.column("quality")) == {"measured"}


def test_total_register_is_not_added_to_its_parts():
    rows = [f"m,2024-03-14 0{hour}:00,{code},1\n" for hour in range(3) for code in ("1.29.0", "1.29.1")]
    text = "meter_id,timestamp,OBIS,kwh\n" + "".join(rows)
    assert "labels = " in refusal(text)
    assert read(text, labels={"1.29.0": "import", "1.29.1": "ignore"}).values() == [1, 1, 1]
