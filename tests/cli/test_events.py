"""The commands `explain`, `statement` and `pay-schemes`."""

import json

import pytest

from tests.sites import FIRST, FIRST_PLAN, LAST, TOWN, flexday, sql


def test_pay_schemes_matches_booked_pay_for_current_scheme(finished):
    compared = json.loads(flexday("pay-schemes", "2025-01", "--format", "json", "-w", finished.root).out)
    booked = sql(finished, "SELECT sum(amount) FROM remuneration WHERE reference NOT LIKE 'capacity%'").item()
    assert [row["scheme"] for row in compared] == ["trust", "single", "clustering", "classification"]
    assert compared[0]["cost"] == float(booked)


@pytest.mark.parametrize(
    ("programme", "said"),
    [("price", "at the flat price"), ("event", "Trust "), ("capacity", "Limit "), ("none", "control")],
)
def test_explain_covers_every_programme(finished, programme, said):
    meter_id = TOWN.customers.filter(programme=programme)["meter_id"][0]
    explained = flexday("explain", meter_id, FIRST_PLAN, "-w", finished.root).out
    assert said in explained and "usual_kw" in explained and "23:00" in explained
    assert "No plan covers" in flexday("explain", meter_id, FIRST, "-w", finished.root).out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("explain", "sim-001", LAST), "There is no meter 'sim-001'; did you mean"),
        (("explain", "sim-0001", "31.1."), "takes a day like 2025-01-31, not '31.1.'"),
        (("statement", "sim-0001", "January"), "is not a month"),
        (("statement", "' OR 1=1 --", "2025-01"), "has no call, limit or bill"),
        (("pay-schemes", "2024-01"), "No call of 2024-01"),
    ],
)
def test_invalid_arguments_are_named(finished, arguments, message):
    assert message in flexday(*arguments, "-w", finished.root, expect=2).err
