from tests.ingest.reading import meter_csv, read


def test_zero_is_kept_and_negative_net_is_export():
    result = read(meter_csv([0, -2, 1]))
    assert (result.column("import_kwh"), result.column("export_kwh")) == ([0, 0, 1], [0, 2, 0])
    assert result.column("quality") == ["measured"] * 3


def test_zero_export_does_not_hide_missing_import():
    result = read(meter_csv(["1,0", ",0", ",2", "1,0"], header="import_kwh,export_kwh"))
    assert result.column("quality") == ["measured", "partial", "measured"]


def test_spike_is_kept_and_impossible_value_is_marked_implausible():
    spiky = read(meter_csv([0.2, 0.2, 100, 0.2, 0.2]))
    assert (
        spiky.values()[2] == 100
        and set(spiky.column("quality")) == {"measured"}
        and "spike" in spiky.findings
    )
    assert read(meter_csv([0.2, 4294967.295, 0.2])).column("quality")[1] == "implausible"
    assert read(meter_csv([100, 110, 90])).findings == {}
