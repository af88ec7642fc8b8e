"""The commands `run` and `intraday`."""

import pytest

from tests.sites import assert_same, flexday, outbox, sql, tables


@pytest.mark.parametrize(
    ("path", "text", "message"),
    [
        ("flexday.toml", 'timezone = "Europe/Brussels"\n[feeder]\nmin_voltage = 0.9', "min_voltage_pu"),
        ("inbox/meters/new.csv", "meter_id,timestamp\nsim-0001,2025-02-01T00:00Z\n", "kwh"),
        ("inbox/customers/new.csv", "meter_id,feeder,node\nsim-0001,ieee37,999\n", "999"),
    ],
)
def test_bad_input_exits_2_and_changes_nothing(copy, finished, path, text, message):
    (copy.root / path).write_text(text)
    said = flexday("run", "-w", copy.root, expect=2).err
    assert message in said.lower() and said.count("\n") == 1
    assert_same(tables(copy), tables(finished))
    assert sql(copy, "FROM customers ORDER BY ALL").equals(sql(finished, "FROM customers ORDER BY ALL"))
    assert outbox(copy) == outbox(finished)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--day", "2025-01-21"], "no published plan"),
        ([], "either"),
        (["--at", "noon"], "not a time"),
        (["--day", "1.2.25"], "takes a day"),
    ],
)
def test_intraday_rejects_invalid_arguments(finished, arguments, message):
    assert message in flexday("intraday", "-w", finished.root, *arguments, expect=2).err
