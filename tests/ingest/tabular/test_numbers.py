import pytest

from tests.ingest.reading import meter_csv, read, refusal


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
def test_number_spellings_are_parsed(cells, values):
    assert read(semicolons(*cells)).values() == values


def test_ambiguous_decimal_mark_asks_for_setting():
    text = semicolons("1.234", "987", "1.100")
    assert "row 2" in refusal(text) and "decimal" in refusal(text)
    assert read(text, decimal=",").values() == [1234, 987, 1100]


@pytest.mark.parametrize("cell", ["abc", "inf", "1e999", "1.2.3", "0.5"])
def test_non_numeric_cell_is_refused(cell):
    assert f"row 4: '{cell}' under 'kwh' is not a number" in refusal(semicolons("0,5", "0,7", cell))


def test_unquoted_decimal_commas_in_comma_separated_file_are_refused():
    assert "row 3: it has more cells" in refusal(meter_csv([1, "0,35", 1]))
