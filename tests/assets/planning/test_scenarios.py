from datetime import date

from flexday.settings.market import Market
from tests.grid_sites import FIRST, SECOND, example, hourly
from tests.sites import live, run_assets


def test_scenario_source_is_file_then_history_then_lead_time(tmp_path):
    days = [date(2025, 1, day) for day in range(3, 17)]
    wind = hourly(
        "timestamp,farm_id,forecast_mw,actual_mw",
        lambda day, hour: f"W1,10,{7 + 5 * (day.day % 3 == 0)}",
        days,
    )
    given = "timestamp,scenario,probability,farm_id,power_mw" + "".join(
        hourly("", lambda day, hour, row=row: row, [SECOND]) for row in ("calm,0.25,W1,1", "gale,0.75,W1,19")
    )
    site = example(tmp_path / "grid", wind=wind, scenarios=given)

    def drawn(day, **market):
        run_assets(site, day, "scenarios", market=Market(**market))
        rows = f"scenarios JOIN grid_outcomes USING (day, scenario, interval_start) WHERE day = '{day}'"
        return live(
            site, f"SELECT DISTINCT source, round(power_kw), round(probability, 2) FROM {rows} ORDER BY ALL"
        ).rows()

    assert drawn(SECOND) == [("file", 1000, 0.25), ("file", 19000, 0.75)]
    assert drawn(FIRST) == [("history", 7000, 0.64), ("history", 12000, 0.36)]
    assert {source for source, _, _ in drawn(FIRST, use_history=False)} == {"lead_time"}


def test_load_history_alone_preserves_wind_spread(tmp_path):
    days = [date(2025, 1, day) for day in range(3, 16)]
    load = hourly("timestamp,load_mw,load_actual_mw", lambda day, hour: f"170,{160 + day.day}", days)
    site = example(tmp_path / "grid", load=load)
    run_assets(site, FIRST, "scenarios")
    spread = "SELECT series, stddev(power_kw) FROM grid_outcomes GROUP BY series, subject, interval_start"
    assert {series for series, kw in live(site, spread).rows() if kw > 100} == {"load", "farm"}
