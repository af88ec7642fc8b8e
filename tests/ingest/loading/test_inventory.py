from tests.ingest.reading import meter_csv
from tests.ingest.samples import CUSTOMERS, lines


def test_customers_file_overrides_defaults_and_keeps_absent_columns(site):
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


def test_reverted_file_is_loaded_again(site):
    for programme in ("event", "none", "event"):
        site.load("customers/a.csv", f"meter_id,programme\n1,{programme}\n")
    assert site.rows("SELECT programme FROM customers") == [("event",)]


def test_unknown_node_is_refused_in_either_file_order(site):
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


def test_lines_and_customers_move_together_without_changing_other_feeders(site):
    site.put("feeders/a.csv", lines("ab") + lines("ab", feeder="g"))
    site.load("customers/a.csv", CUSTOMERS)
    site.put("feeders/b.csv", lines("ac"))
    site.load("customers/b.csv", "meter_id,node\n007,c\n")
    assert site.rows("SELECT feeder, to_node FROM lines ORDER BY ALL") == [("f", "c"), ("g", "b")]
