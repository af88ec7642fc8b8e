import pytest

from tests.ingest.reading import read, refusal
from tests.ingest.samples import CUSTOMERS, lines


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
def test_invalid_records_are_refused_with_cause(kind, text, cause):
    assert cause in refusal(text, kind)


def test_misspelt_optional_column_gives_warning():
    assert "did you mean 'feeder'" in read("meter_id,feedr\n1,f\n", "customers").findings["unknown_column"]
