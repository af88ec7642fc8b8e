from contextlib import contextmanager

import numpy as np
import pytest

from flexday.backtest import scratch
from flexday.backtest.actuals import read_actuals
from flexday.backtest.replay import replay
from flexday.backtest.variants import Variant
from flexday.calendar import DAY, days_between
from flexday.pipeline.context import SiteResources
from tests.backtest.cases import stored
from tests.sites import FIRST_PLAN, LAST, assert_same, live

pytestmark = pytest.mark.slow


@contextmanager
def replayed(site, first, last, response=None):
    """The copy that the current settings ran in, and its figures."""
    with scratch.scratch_space(site) as space, scratch.copy_of(site, site.settings, space) as copy:
        actuals, variant = read_actuals(site, first, response), Variant("current", site.settings)
        yield copy, replay(actuals, variant, copy, days_between(first, last), lambda day: None)


def test_current_settings_reproduce_live_plans_and_settlements(copy):
    site, until = SiteResources(copy), f"day <= '{LAST}'"
    with replayed(site, FIRST_PLAN + DAY, LAST) as (again, figures):
        assert_same(stored(site, ("Plan", "Settle"), until), stored(again, ("Plan", "Settle"), until))
        since = f"SELECT min(revision) FROM partitions WHERE asset = 'tariffs' AND day > '{FIRST_PLAN}'"
        assert live(again, since).item() > live(site, "SELECT revision FROM warehouse").item()
    # The evaluator shares no code with the books, which round each bill to a cent.
    booked = live(
        site, f"SELECT sum(amount)::DOUBLE FROM bills WHERE day > '{FIRST_PLAN}' GROUP BY day ORDER BY day"
    )
    np.testing.assert_allclose(figures["bills"], booked.to_series(), atol=0.1)


def test_later_data_changes_no_plan_and_no_earlier_day(copy):
    site, first = SiteResources(copy), LAST - DAY
    with replayed(site, first, LAST, response=0.5) as (again, figures):
        plans = stored(again, ("Plan",))
        moved = live(again, f"SELECT sum(import_kwh) FROM readings WHERE day = '{first}'").item()
    metered = live(site, f"SELECT sum(import_kwh) FROM readings WHERE day = '{first}'").item()
    assert figures["simulated_kwh"][0] > 0 and moved != pytest.approx(metered)

    with site.warehouse.transaction() as transaction:
        transaction.connection.execute(
            f"""UPDATE history.readings SET import_kwh = 1.5 * import_kwh WHERE day = '{LAST}';
                UPDATE history.prices SET price_per_mwh = 900 WHERE day = '{LAST}' AND market = 'imbalance';
                UPDATE history.production SET power_kw = 0 WHERE day = '{LAST}' AND series = 'actual'"""
        )
    with replayed(site, first, LAST, response=0.5) as (again, later):
        assert_same(plans, stored(again, ("Plan",)))
    # Pay is netted over the month, so it does depend on later days.
    assert later.drop("pay")[0].equals(figures.drop("pay")[0])
    assert later["imbalance_cost"][1] > 2 * figures["imbalance_cost"][1]
