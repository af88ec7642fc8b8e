import numpy as np

from flexday.profiles import history as history_module
from flexday.profiles.envelopes import envelopes_of
from tests.profiles.cases import forecast, history


def test_sharding_does_not_change_forecasts_or_envelopes(monkeypatch):
    load_kw = np.random.default_rng(0).normal(1, 1, (28, 10, 24))
    load_kw[3:9, ::3] = np.nan

    def results():
        usual_kw = forecast(load_kw)
        built, least_kw = envelopes_of(history(load_kw), load_kw[:, :, 0] > 1, usual_kw, np.arange(24))
        return np.column_stack([*vars(built).values(), least_kw])

    whole = results()
    monkeypatch.setattr(history_module, "SHARD_METERS", 3)
    np.testing.assert_allclose(results(), whole, atol=1e-12)
