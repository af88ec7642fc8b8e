"""The size of a day's page and the time to write it, on a small site and at 100,000 meters on 100 feeders.

python benchmarks/report.py WORKSPACE DAY

WORKSPACE has one feeder, and is left as it is. The large site is simulated: a copy in which the rows that
the page reads are multiplied under new names.
"""

import math
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from pathlib import Path
from shutil import copytree

from flexday.calendar import DAY
from flexday.operations.reports import write_report
from flexday.pipeline.context import SiteResources
from flexday.publish.page import plotly_script
from flexday.reporting.pages.quality import SHOWN_DAYS
from flexday.warehouse.tables import TABLES
from flexday.workspace import Workspace

METERS, FEEDERS = 100_000, 100
OF_A_FEEDER = ("feeder", "block", "pool", "event_id", "plant_id", "resource")


def multiply(site: SiteResources, day: date) -> None:
    with site.warehouse.transaction() as transaction:
        connection = transaction.connection
        ((meters,),) = connection.execute("SELECT count(*) FROM roster WHERE day = ?", [day]).fetchall()
        for name, table in TABLES.items():
            renamed = [
                f"{each} || '/' || k % {FEEDERS} AS {each}" for each in OF_A_FEEDER if each in table.names
            ]
            if "meter_id" in table.names:
                renamed.append("meter_id || '/' || k AS meter_id")
            if not renamed or name in ("readings", "statements", "statement_lines"):
                continue
            copies = math.ceil(METERS / meters) if "meter_id" in table.names else FEEDERS
            first = day - (SHOWN_DAYS if name == "profiles" else 2) * DAY
            dated, stored = "day" in table.names, f"history.{name}"
            where = f"day BETWEEN '{first}' AND '{day}'" if dated else "true"
            connection.execute(f"""
                CREATE OR REPLACE TEMP TABLE small AS FROM {stored} WHERE {where};
                DELETE FROM {stored} WHERE {where};
                INSERT INTO {stored} SELECT small.* REPLACE ({", ".join(renamed)})
                FROM small, range({copies}) AS copies (k) ORDER BY {"day" if dated else "k"}""")


def measure(site: SiteResources, day: date) -> None:
    with site.warehouse.as_of() as view:
        meters, feeders = view.frame(
            "SELECT count(*), count(DISTINCT feeder) FROM roster WHERE day = $day", day=day
        ).row(0)
    started, cpu_started = time.perf_counter(), time.process_time()
    size = write_report(site, day).stat().st_size
    times = f"{time.perf_counter() - started:.1f} | {time.process_time() - cpu_started:.1f}"
    sizes = f"{size / 1e6:.2f} | {(size - len(plotly_script().encode())) / 1e6:.2f}"
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"| {meters:,} | {feeders} | {sizes} | {times} | {peak_mb:,.0f} |", flush=True)


def main(workspace: Path, day: date) -> None:
    print("| Meters | Feeders | Page, MB | Without plotly.js | Seconds | CPU seconds | Peak MB |")
    print("|---|---|---|---|---|---|---|", flush=True)
    with (
        tempfile.TemporaryDirectory() as scratch,
        ProcessPoolExecutor(1, max_tasks_per_child=1) as fresh_process,
    ):
        site = SiteResources(Workspace.open(copytree(workspace, Path(scratch, "site"))))
        for work in (measure, multiply, measure):
            fresh_process.submit(work, site, day).result()


if __name__ == "__main__":
    main(Path(sys.argv[1]), date.fromisoformat(sys.argv[2]))
