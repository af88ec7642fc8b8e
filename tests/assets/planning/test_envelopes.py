import pytest

from flexday.pipeline.context import SiteResources
from flexday.settings.profiles import Profiles
from tests.sites import LAST, live, run_assets


def test_smallest_day_energy_is_below_forecast_energy(copy):
    site, query = (
        SiteResources(copy),
        f"SELECT least_kwh FROM envelope_energy WHERE day = '{LAST}' ORDER BY meter_id",
    )
    usual = live(
        site, f"SELECT sum(usual_kw) FROM envelopes WHERE day = '{LAST}' GROUP BY meter_id ORDER BY meter_id"
    )
    assert live(site, query).to_numpy() == pytest.approx(usual.to_numpy())
    run_assets(site, LAST, "envelopes", profiles=Profiles(least_energy="smallest_day"))
    shares = live(site, query).to_numpy() / usual.to_numpy()
    assert shares.max() <= 1 + 1e-9 and 0.6 < shares.mean() < 0.95
