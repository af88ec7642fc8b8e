from flexday.assets.planning.trust_rates import trust_rates
from flexday.calendar import DAY
from flexday.pipeline.context import SiteResources
from flexday.settings.events import Pay
from tests.sites import LAST, context_of, live


def test_clustering_pay_level_is_monotonic_in_delivery(finished):
    site = SiteResources(finished)
    context = context_of(
        site, "plan", LAST + DAY, site.settings.model_copy(update={"pay": Pay(scheme="clustering")})
    )
    gave = live(
        site,
        f"""SELECT meter_id, avg(kw) AS kw FROM (SELECT DISTINCT meter_id, interval_start,
            baseline_kw - actual_kw AS kw FROM baselines WHERE day < '{LAST}') GROUP BY ALL""",
    )
    levels = trust_rates(context).tables["trust_rates"].join(gave, on="meter_id").sort("kw")["level"]
    assert levels.is_sorted() and (levels[0], levels[-1]) == (1, 5)
