"""What a finished workspace's tariffs came to, and its elasticities as each plan would estimate them.

python -m benchmarks.pricing_site WORKSPACE

Run it on a copy: each estimate is logged in the workspace's MLflow store.
"""

import sys
from collections import Counter
from pathlib import Path

from flexday.assets.planning.elasticities import elasticities
from flexday.pipeline.context import DayContext, SiteResources
from flexday.workspace import Workspace

TOTALS = """
    SELECT flat_remedy_cost > 0 AS a_limit_binds, count(*) AS days,
           count(*) FILTER (ac_rounds > 1) AS solved_again,
           sum(COLUMNS('profit$|_cost$')), median((bound - objective) / abs(objective)) AS median_gap
    FROM tariff_profits JOIN solver_runs USING (day, feeder) WHERE model = 'tariff' GROUP BY 1 ORDER BY 1"""


def main(folder: str) -> None:
    site, verdicts = SiteResources(Workspace.open(Path(folder))), Counter()
    with site.warehouse.in_use():
        with site.warehouse.as_of() as view:
            totals, days = (
                view.frame(TOTALS),
                view.frame("SELECT DISTINCT day FROM tariffs ORDER BY day")["day"],
            )
        for row in totals.iter_rows(named=True):
            print(", ".join(f"{name} {value}" for name, value in row.items() if value is not None))
        for day in days:
            found = elasticities(
                DayContext(site, site.calendar.day(day), site.calendar.planned(day), site.settings)
            )
            verdicts.update(found.tables["elasticities"]["verdict"])
            print(day, found.facts)
    print("Verdicts by class and day:", dict(verdicts))


if __name__ == "__main__":
    main(*sys.argv[1:])
