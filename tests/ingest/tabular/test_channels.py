from tests.ingest.reading import meter_csv, read, refusal


def test_id_rounded_by_spreadsheet_is_refused():
    assert "rounded by a spreadsheet" in refusal(meter_csv([1, 2], meter="8.71687E+17"))


def test_file_name_can_be_meter_id():
    text = "timestamp,kwh\n2024-03-14 00:00,1\n2024-03-14 01:00,1\n"
    assert "meter_id" in refusal(text)
    assert read(text, folder={"meter_id": "{name}"}).table()[0][0] == "file"


def test_quality_flags_are_recognised():
    text = meter_csv(["1,Real", "1,Estimated", "1,"], header="kwh,status")
    assert read(text).column("quality") == ["measured", "estimated", "measured"]
    coded = meter_csv(["1,220", "1,67"], header="kwh,status")
    assert "measured_flags" in refusal(coded)
    assert read(coded, measured_flags=["220"]).column("quality") == ["measured", "estimated"]
