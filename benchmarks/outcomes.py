"""What a finished workspace's forecasts, plans and settlements came to, each beside a plain alternative.

python benchmarks/outcomes.py WORKSPACE [METER]

Forecast errors are also given without METER.
"""

import sys
from pathlib import Path

from flexday.warehouse.snapshot import query_snapshot
from flexday.workspace import Workspace

FORECAST = """
    WITH metered AS (SELECT date_trunc('hour', interval_start) AS hour, sum(import_kwh - export_kwh) AS kw
                     FROM readings WHERE meter_id <> '{meter}' GROUP BY ALL),
         forecast AS (SELECT date_trunc('hour', interval_start) AS hour, sum(kw) / count(*) AS kw
                      FROM (SELECT interval_start, sum(load_kw) AS kw FROM load_forecast
                            WHERE meter_id <> '{meter}' GROUP BY ALL) GROUP BY ALL)
    SELECT sum(abs(forecast.kw - metered.kw)) / sum(metered.kw) AS forecast,
           sum(abs(recent.kw - metered.kw)) / sum(metered.kw) AS two_days_before,
           sum(abs(weekly.kw - metered.kw)) / sum(metered.kw) AS last_week
    FROM forecast JOIN metered USING (hour)
    JOIN metered AS recent ON recent.hour = metered.hour - INTERVAL 2 DAY
    JOIN metered AS weekly ON weekly.hour = metered.hour - INTERVAL 7 DAY"""

FIGURES = {
    "Classes a day": """SELECT min(classes) AS fewest, max(classes) AS most, max(largest) AS largest_share
        FROM (SELECT count(*) AS classes, max(members) / sum(members) AS largest
              FROM (SELECT day, count(*) AS members FROM class_members GROUP BY day, class_id)
              GROUP BY day)""",
    "Variance explained": """SELECT min(explained_share) AS least, max(explained_share) AS most
        FROM class_updates""",
    "Classifier": """SELECT avg(accuracy) AS accuracy, avg(rule_accuracy) AS simple_rule, count(*) AS trained,
        count(*) FILTER (promoted) AS promoted FROM classifiers""",
    "Expected profit": """SELECT day IN (SELECT day FROM calls) AS days_with_calls,
        count(DISTINCT day) AS days, sum(profit) AS tariff, sum(flat_profit) AS flat
        FROM tariff_profits GROUP BY ALL ORDER BY ALL""",
    "Bills over flat, by day": """SELECT sum(tariff) / sum(flat) AS overall, min(tariff / flat) AS lowest,
        max(tariff / flat) AS highest
        FROM (SELECT sum(amount) AS tariff, sum(flat_amount) AS flat FROM bills GROUP BY day)""",
    "Breaches": """SELECT count(DISTINCT day) AS days_at_risk,
        count(DISTINCT day) FILTER (expected_excess > 0) AS days_expected FROM breaches""",
    "Calls": """SELECT sum(requested_kwh) AS requested_kwh, sum(delivered_kwh) AS delivered_kwh,
        sum(greatest(delivered_kwh, 0)) AS positive_only_kwh, sum(actual_kwh) AS metered_kwh
        FROM deliveries""",
    "Solves": """SELECT status, count(*) AS solves, max(seconds) AS longest
        FROM solver_runs GROUP BY ALL ORDER BY ALL""",
}


def main(folder: str, meter: str = "") -> None:
    workspace = Workspace.open(Path(folder))
    queries = {"Hourly error of the site's load": FORECAST.format(meter="")}
    if meter:
        queries[f"The same without {meter}"] = FORECAST.format(meter=meter.replace("'", "''"))
    for label, query in (queries | FIGURES).items():
        for row in query_snapshot(workspace, query).iter_rows(named=True):
            shown = (
                f"{name} {round(value, 3) if isinstance(value, float) else value}"
                for name, value in row.items()
            )
            print(f"{label}: {', '.join(shown)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
