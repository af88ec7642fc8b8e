from flexday.calendar import DAY
from flexday.pipeline.context import SiteResources
from flexday.settings.profiles import Profiles
from tests.sites import LAST, execute, live, run_assets


def test_silent_meter_is_forecast_until_gone_and_new_meter_gets_typical_day(copy):
    site = SiteResources(copy)
    execute(site, f"DELETE FROM history.profiles WHERE meter_id = 'sim-0001' AND day >= '{LAST - 4 * DAY}'")
    execute(site, "DELETE FROM history.profiles WHERE meter_id = 'sim-0002'")
    for gone_after_days, expected in ((4, ["sim-0001", "sim-0002"]), (3, ["sim-0002"])):
        run_assets(site, LAST, "roster", "load_forecast", profiles=Profiles(gone_after_days=gone_after_days))
        forecast = f"""SELECT meter_id FROM load_forecast WHERE day = '{LAST}' AND meter_id <= 'sim-0002'
                       GROUP BY ALL HAVING min(load_kw) > 0 ORDER BY ALL"""
        assert live(site, forecast)["meter_id"].to_list() == expected


def test_long_silent_meter_is_not_treated_as_new(copy):
    site = SiteResources(copy)
    execute(site, "UPDATE history.profiles SET day = day - 100 WHERE meter_id = 'sim-0001'")
    run_assets(site, LAST, "roster", profiles=Profiles(gone_after_days=5))
    assert live(site, f"SELECT count(*), min(meter_id) FROM roster WHERE day = '{LAST}'").row(0) == (
        59,
        "sim-0002",
    )
