import pytest

from tests.ingest.documents import NEM12, entsoe
from tests.ingest.reading import refusal


@pytest.mark.parametrize(
    ("text", "kind", "cause"),
    [
        (entsoe(positions=(1, 13)), "prices", "row 6: the Point element has '13' as its position"),
        (entsoe(currency="PLN"), "prices", "PLN"),
        (entsoe()[:-30], "prices", "the XML is broken"),
        (entsoe(), "meters", "Move it to inbox/prices"),
        (NEM12, "prices", "Move it to inbox/meters"),
    ],
    ids=range(5),
)
def test_invalid_document_is_refused_with_cause(text, kind, cause):
    assert cause in refusal(text, kind)
