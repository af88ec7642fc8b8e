from tests.ingest.documents import GREEN_BUTTON
from tests.ingest.reading import read, utc


def test_green_button_blocks_use_their_own_unit():
    result = read(GREEN_BUTTON)
    assert result.table() == [
        ("7-1", utc("2024-03-14 00:00"), 15, 2),
        ("7-1", utc("2024-03-14 00:15"), 15, -1),
    ]
    assert "'169'" in result.findings["other_quantity"]
