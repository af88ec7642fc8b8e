from tests.ingest.documents import entsoe
from tests.ingest.reading import every, read


def test_only_a03_curves_carry_prices_forward():
    carried = read(entsoe("A03"), "prices")
    assert carried.values("day_ahead") == [10] * 4 + [50] * 4 + [90] * 4
    assert carried.starts("day_ahead") == every(15, "2025-10-01 22:00", 12)
    assert read(entsoe("A01"), "prices").values("day_ahead") == [10, 50, 90]
