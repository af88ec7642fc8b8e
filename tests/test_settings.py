import re

import pytest

from flexday.errors import InputError
from flexday.workspace import Workspace
from tests.sites import flexday


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("max_per_mwh = 170", "flat_per_mwh (180) is above max_per_mwh (170.0)"),
        ("min_per_mwh = 190", "min_per_mwh (190.0) is above flat_per_mwh (180)"),
        ('elasticity = "high"', 'greater than 0, or "auto"'),
    ],
)
def test_inconsistent_tariff_settings_are_rejected(tmp_path, line, message):
    (tmp_path / "flexday.toml").write_text(f'timezone = "UTC"\n[tariff]\n{line}')
    assert message in flexday("run", "-w", tmp_path, expect=2).err


def opened(folder, text, encoding="utf-8"):
    (folder / "flexday.toml").write_bytes(text.encode(encoding))
    return Workspace.open(folder)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('timzone = "UTC"', "did you mean 'timezone'"),
        ('timezone = "Europe/Zurik"', "did you mean 'Europe/Zurich'"),
        ("", "'timezone': a value is missing"),
        ('timezone = "UTC"\n[tariff]\nelasticty = 1', "did you mean 'tariff.elasticity'"),
        ('timezone = "UTC"\nelasticity = 1', "did you mean 'tariff.elasticity'"),
        ('timezone = "UTC"\n[tariff]\nelasticity = -1', 'greater than 0, or "auto", not -1'),
        ('timezone = "UTC"\n[tariff]\nelasticity = nan', "tariff.elasticity"),
        ('timezone = "UTC"\n[tariff]\nflat_per_mwh = 500', "flat_per_mwh (500.0) is above max_per_mwh"),
        ('timezone = "UTC"\ninterval_minutes = 7', "15, 30 or 60"),
        ('timezone = "UTC"\nholidays = "XX"', "no holidays are known"),
        ('timezone = "UTC"\n[timing]\nplan_at = "09:00"', "day_ahead_known_at"),
        ('timezone = "UTC"\ncurrency = "eur"', "three capitals"),
        ("timezone = UTC", "line 1"),
    ],
)
def test_invalid_setting_is_named_in_one_line(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)) as error:
        opened(tmp_path, text)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_settings_are_read_in_windows_encodings(tmp_path, encoding):
    text = '# Zürich\r\ntimezone = "Europe/Zurich"\r\n[tariff]\r\nflat_per_mwh\xa0= 200\r\n'
    assert opened(tmp_path, text, encoding).settings.tariff.flat_per_mwh == 200


def test_commented_values_of_new_file_are_the_defaults(tmp_path):
    made = Workspace.create(tmp_path, {"timezone": "UTC"})
    uncommented = re.sub(r"^# (\w+ = )", r"\1", (tmp_path / "flexday.toml").read_text(), flags=re.MULTILINE)
    assert "\nelasticity = " in uncommented
    assert opened(tmp_path, uncommented).settings.model_dump() == made.settings.model_dump()


def test_existing_workspace_is_not_overwritten(tmp_path):
    Workspace.create(tmp_path, {"timezone": "UTC"})
    with pytest.raises(InputError, match="already"):
        Workspace.create(tmp_path, {"timezone": "Europe/Paris"})
