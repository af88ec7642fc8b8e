import pytest

from flexday.workspace import Workspace
from tests.ingest.reading import meter_csv, read, refusal
from tests.ingest.samples import CUSTOMERS, PRICES, lines

SAVED_AS = {
    "European spreadsheet": lambda text: (
        text.replace(",", ";").replace(".", ",").replace("\n", ";;\r\n").encode("cp1252")
    ),
    "Notepad": lambda text: (text.replace("\n", "\r\n") + "\r\n").encode("utf-8-sig"),
    "Unicode text": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "titled": lambda text: (
        f"sep=,\nOur site, March\n\n{text.partition(chr(10))[0].upper()}\n{text.partition(chr(10))[2]}"
    ),
}


@pytest.mark.parametrize("save", SAVED_AS.values(), ids=SAVED_AS)
def test_files_saved_by_other_programs_read_the_same(save):
    for kind, text in (("customers", CUSTOMERS), ("feeders", lines("ab bc"))):
        assert read(save(text), kind).records == read(text, kind).records
    assert read(save(PRICES), "prices").values("day_ahead") == [-1.5, 1250.25]


@pytest.mark.parametrize(("name", "page"), [("Пекарня на углу", "cp1251"), ("Piekarnia Łódź żółć", "cp1250")])
def test_legacy_code_page_is_guessed_with_warning(name, page):
    result = read(f"meter_id,category\n1,{name}\n".encode(page), "customers")
    assert result.records[0]["category"] == name and page in result.findings["encoding_guessed"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_settings_saved_by_windows_editor_are_read(tmp_path, encoding):
    (tmp_path / "flexday.toml").write_bytes('# Zürich\r\ntimezone = "Europe/Zurich"\r\n'.encode(encoding))
    assert Workspace.open(tmp_path).settings.timezone == "Europe/Zurich"


def test_stray_byte_in_utf_8_is_refused():
    text = meter_csv([1] * 5, meter="Zürich").encode()
    assert "row 2" in refusal(text.replace("ü".encode(), b"\xfc", 1))
