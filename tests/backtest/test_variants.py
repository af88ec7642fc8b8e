from flexday.backtest.variants import read_variants
from flexday.settings import check_settings
from tests.sites import SETTINGS


def test_variants_override_the_current_settings(tmp_path):
    current, file = check_settings(SETTINGS), tmp_path / "gentle.toml"
    file.write_text('timezone = "Europe/Brussels"\n[tariff]\nmax_per_mwh = 250\n')
    text = "feeder.margins=gaussian, pay.peak_per_mwh=[1,2],tariff.bill_protection=false"
    typed, filed = read_variants(current, [text, str(file)])
    assert (typed.name, filed.name) == (text, "gentle")
    assert (typed.settings.feeder.margins, typed.settings.feeder.min_voltage_pu) == ("gaussian", 0.975)
    assert (typed.settings.pay.peak_per_mwh, typed.settings.tariff.bill_protection) == ((1, 2), False)
    assert (filed.settings.tariff.max_per_mwh, filed.settings.tariff.elasticity) == (250, 0.2)
