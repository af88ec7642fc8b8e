import polars as pl

from tests.backtest.cases import example_comparison


def test_totals_match_a_hand_calculation():
    current = example_comparison("other").totals.row(by_predicate=pl.col("variant") == "current", named=True)
    # Against flat, the days earn -25 and -55, and save breaches worth 0 and 130.
    expected = {
        "profit": 760,
        "profit_over_flat": -80,
        "profit_error": 30,
        "days_better": 1,
        "value": 740,
        "value_over_flat": 50,
        "value_error": 100,
        "lowest_pu": 0.974,
        "simulated": False,
        "simulated_kwh": None,
    }
    assert {name: current[name] for name in expected} == expected
