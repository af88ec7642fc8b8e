from flexday.calendar import DAY
from flexday.pipeline.context import SiteResources
from tests.sites import LAST, execute, live, run_assets


def test_event_day_load_affects_neither_forecast_nor_envelope(copy, finished):
    site, day = SiteResources(copy), LAST + DAY
    execute(
        site,
        """UPDATE history.profiles SET load_kw = [0.01 * kw for kw in load_kw]
           WHERE (day, meter_id) IN (SELECT (day, meter_id) FROM history.calls)""",
    )
    run_assets(site, day, "load_forecast", "envelopes")
    query = f"FROM envelopes WHERE day = '{day}' ORDER BY ALL"
    assert live(site, f"FROM calls WHERE day < '{LAST}'").height
    assert live(site, query).equals(live(SiteResources(finished), query))
