from tests.ingest.reading import read
from tests.ingest.samples import lines


def test_lines_are_oriented_away_from_source():
    records = read(lines("ab cb dc"), "feeders", sources=["a"]).records
    assert [line["from_node"] + line["to_node"] for line in records] == ["ab", "bc", "cd"]
