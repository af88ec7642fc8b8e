import numpy as np
import pytest

from flexday.calendar import DAY
from flexday.pipeline.context import SiteResources
from flexday.queries.load_forecast import read_usual_history
from tests.sites import LAST, context_of, execute, live


def test_only_measured_price_response_is_removed_from_history(copy):
    site = SiteResources(copy)
    context = context_of(site, "plan", LAST + DAY)

    def usual_kw():
        with context.reading() as view:
            return read_usual_history(view, view.rows("roster")).complete.load_kw

    metered_kw = np.array(
        live(site, f"FROM profiles WHERE day < '{LAST}' ORDER BY day, meter_id")["load_kw"].to_list()
    )
    np.testing.assert_array_equal(usual_kw().reshape(-1, 24), metered_kw)

    execute(site, "UPDATE history.elasticities SET verdict = 'responds', elasticity = 0.2")
    meter_id = (
        live(site, f"FROM roster WHERE day = '{LAST + DAY}' ORDER BY meter_id")
        .with_row_index()
        .filter(programme="price")
    )
    index, meter_id = meter_id.select("index", "meter_id").row(0)
    price = live(
        site,
        f"""SELECT price_per_mwh FROM roster JOIN tariffs USING (day, feeder, class_id)
            WHERE day = '{LAST - DAY}' AND meter_id = '{meter_id}' ORDER BY interval_start""",
    ).to_series()
    restored = usual_kw()[-1, index] / metered_kw.reshape(-1, 60, 24)[-1, index]
    assert np.corrcoef(restored, price)[0, 1] > 0.98
    assert usual_kw().sum(axis=2).ravel() == pytest.approx(metered_kw.sum(axis=1))
