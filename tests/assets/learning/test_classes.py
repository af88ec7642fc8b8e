import numpy as np
import pytest

from flexday.calendar import DAY, days_between
from flexday.pipeline.context import SiteResources
from flexday.profiles.estimator import ProfileClasses
from flexday.profiles.screening import shapes_of
from flexday.settings.profiles import Profiles
from tests.sites import FIRST, live, run_assets


@pytest.mark.parametrize("rules", ["guarded", "published"])
def test_stored_state_matches_in_memory_estimator(copy, rules):
    site, model = SiteResources(copy), ProfileClasses(rules, window_days=3)
    for day in days_between(FIRST, FIRST + 6 * DAY):
        run_assets(site, day, "classes", profiles=Profiles(class_rules=rules, window_days=3))
        rows = live(
            site,
            f"""SELECT class_id, outlier, load_kw FROM class_members JOIN profiles USING (day, meter_id)
                WHERE day = '{day}' ORDER BY meter_id""",
        )
        model.partial_fit(shapes_of(np.array(rows["load_kw"].to_list())))
        assert (rows["class_id"] - 1).to_list() == model.labels_.tolist()
        assert rows["outlier"].to_list() == model.outliers_.tolist()
    stored = live(site, f"SELECT davies_bouldin, xie_beni FROM class_updates WHERE day = '{day}'").row(0)
    assert stored == pytest.approx((model.davies_bouldin_, model.xie_beni_))
