"""Customers, plants and feeders."""

import pytest

from flexday.workspace import Workspace
from tests.ingest.reading import meter_csv, read, refusal


def lines(pairs, feeder="f"):
    rows = [f"{feeder},{pair[0]},{pair[1]},0.125,0.05,200,0.4\n" for pair in pairs.split()]
    return "feeder,from_node,to_node,r_ohm,x_ohm,max_amps,nominal_kv\n" + "".join(rows)


CUSTOMERS = (
    "meter_id,programme,category,feeder,node,power_factor\n007,event,Bäckerei,f,b,0.9\n8,none,café,,,\n"
)
PRICES = "timestamp,day_ahead_per_mwh\n2024-03-14 00:00,-1.5\n2024-03-14 01:00,1250.25\n"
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
def test_files_survive_being_saved_by_other_programs(save):
    for kind, text in (("customers", CUSTOMERS), ("feeders", lines("ab bc"))):
        assert read(save(text), kind).records == read(text, kind).records
    assert read(save(PRICES), "prices").values("day_ahead") == [-1.5, 1250.25]


@pytest.mark.parametrize(("name", "page"), [("Пекарня на углу", "cp1251"), ("Piekarnia Łódź żółć", "cp1250")])
def test_other_code_pages_are_guessed_with_a_warning(name, page):
    result = read(f"meter_id,category\n1,{name}\n".encode(page), "customers")
    assert result.records[0]["category"] == name and page in result.findings["encoding_guessed"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_settings_survive_a_windows_editor(tmp_path, encoding):
    (tmp_path / "flexday.toml").write_bytes('# Zürich\r\ntimezone = "Europe/Zurich"\r\n'.encode(encoding))
    assert Workspace.open(tmp_path).settings.timezone == "Europe/Zurich"


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        ("feeders", lines("ab bc cd db"), "row 5: feeder 'f' has a loop through 'b', 'c', 'd'"),
        ("feeders", lines("ab bc xy"), "row 4: feeder 'f' has an island: no line joins 'x', 'y'"),
        ("feeders", lines("ab cb"), "several sources, 'a', 'c'"),
        ("feeders", lines("ab").replace("max_amps", "colour"), "no column 'max_amps'"),
        ("feeders", lines("ab").replace("r_ohm", "R (ohm/km)"), "another unit"),
        ("feeders", lines("ab").replace("200", "0"), "row 2: max_amps is 0"),
        ("customers", CUSTOMERS.replace("event", "evnt"), "did you mean 'event'?"),
        ("customers", CUSTOMERS + "8,price,,,,\n", "row 4: '8' is also in row 3"),
        ("customers", CUSTOMERS.replace("0.9", "90"), "between 0.1 and 1"),
        ("plants", "plant_id,kind,rating_kva\np,coal,5\n", "'pv', 'wind'"),
    ],
    ids=range(10),
)
def test_what_is_wrong_is_named(kind, text, cause):
    assert cause in refusal(text, kind)


def test_lines_are_turned_away_from_the_source():
    records = read(lines("ab cb dc"), "feeders", sources=["a"]).records
    assert [line["from_node"] + line["to_node"] for line in records] == ["ab", "bc", "cd"]


def test_a_misspelt_optional_column_is_pointed_out():
    assert "did you mean 'feeder'" in read("meter_id,feedr\n1,f\n", "customers").findings["unknown_column"]


def test_a_customers_file_overrides_defaults_and_keeps_the_columns_it_lacks(site):
    site.load("meters/a.csv", meter_csv([1, 2], meter="007"))
    site.load("customers/a.csv", CUSTOMERS)
    assert "leading zeros" in site.load("customers/b.csv", "meter_id,programme\n007,capacity\n08,\n")
    site.load("meters/b.csv", meter_csv([1, 2], meter="8"))
    assert site.rows(
        "SELECT meter_id, programme, category, feeder, node, power_factor FROM customers ORDER BY ALL"
    ) == [
        ("007", "capacity", "Bäckerei", "f", "b", 0.9),
        ("08", "price", "", "", "", 0.93),
        ("8", "none", "café", "", "", 0.93),
    ]


def test_an_edit_that_is_undone_counts(site):
    for programme in ("event", "none", "event"):
        site.load("customers/a.csv", f"meter_id,programme\n1,{programme}\n")
    assert site.rows("SELECT programme FROM customers") == [("event",)]


def test_an_unknown_node_is_named_whichever_file_comes_last(site):
    site.load("customers/a.csv", CUSTOMERS)
    assert "meter '007' is on node 'b', which feeder 'f' does not have" in site.refusal(
        "feeders/a.csv", lines("ax")
    )
    site.load("feeders/a.csv", lines("ab"))
    assert "row 2: plant 'p' is on node 'z'" in site.refusal(
        "plants/a.csv", "plant_id,kind,feeder,node,rating_kva\np,PV,f,z,5\n"
    )
    revision = site.revision
    assert len(site.ingest().refused) == 1 and site.revision == revision


def test_lines_and_customers_can_move_together_and_other_feeders_stay(site):
    site.put("feeders/a.csv", lines("ab") + lines("ab", feeder="g"))
    site.load("customers/a.csv", CUSTOMERS)
    site.put("feeders/b.csv", lines("ac"))
    site.load("customers/b.csv", "meter_id,node\n007,c\n")
    assert site.rows("SELECT feeder, to_node FROM lines ORDER BY ALL") == [("f", "c"), ("g", "b")]
