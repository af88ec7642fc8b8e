import numpy as np
import pytest

from flexday.pipeline.context import SiteResources
from tests.sites import LAST, live


def test_entropy_matches_class_shares(finished):
    rows = live(SiteResources(finished), f"FROM variability WHERE day = '{LAST}'")
    for class_ids, class_days, entropy in rows.select("class_ids", "class_days", "entropy").rows():
        shares = np.array(class_days) / 12
        assert class_ids == sorted(set(class_ids)) and shares.sum() == pytest.approx(1)
        assert entropy == pytest.approx(-shares @ np.log10(shares))
    assert rows.height == 60 and rows["entropy"].max() > 0.3
