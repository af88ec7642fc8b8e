"""What a finished workspace's plans and settlements came to, each beside a plain alternative.

python benchmarks/outcomes.py WORKSPACE
"""

import sys
from pathlib import Path

from flexday.warehouse.snapshot import query_snapshot
from flexday.workspace import Workspace

FIGURES = {
    "Expected profit": """SELECT day IN (SELECT day FROM calls) AS days_with_calls,
        count(DISTINCT day) AS days, sum(profit) AS tariff, sum(flat_profit) AS flat,
        sum(remedy_cost) AS remedies, sum(flat_remedy_cost) AS flat_remedies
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


def main(folder: str) -> None:
    workspace = Workspace.open(Path(folder))
    for label, query in FIGURES.items():
        for row in query_snapshot(workspace, query).iter_rows(named=True):
            shown = (
                f"{name} {round(value, 3) if isinstance(value, float) else value}"
                for name, value in row.items()
            )
            print(f"{label}: {', '.join(shown)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
