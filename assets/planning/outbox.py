"""Publication of the day-ahead plan."""

from flexday.pipeline.asset import Result, daily_asset
from flexday.pipeline.context import DayContext
from flexday.pipeline.outbox import FOR_CUSTOMERS, fill_outbox, publication_row
from flexday.publish.outbox import outbox_path
from flexday.queries.publications import CONTROLLER_FILES, OUTBOX_FILES, read_outbox_rows


@daily_asset(
    "plan",
    reads=[
        "roster",
        "load_forecast",
        "tariffs",
        "set_points",
        "day_ahead_schedule",
        "commitments",
        "bus_prices",
        "solver_runs",
        "capacity_limits",
        "calls",
        "recoveries",
        "device_dispatch",
    ],
    writes=["publications"],
    after=["breaches"],
    export=fill_outbox,
)
def outbox(context: DayContext) -> Result:
    """Publish the day's prices, set points, calls and schedule. The day-ahead plan is then final."""
    with context.reading() as view:
        status = "fallback" if "fallback" in view.rows("solver_runs")["status"] else "planned"
        always = FOR_CUSTOMERS if view.rows("roster").height else ()
        names = [name for name in OUTBOX_FILES if name not in CONTROLLER_FILES]
        files = [
            name
            for name, rows in read_outbox_rows(view, context.date, names).items()
            if rows.height or name in always
        ]
    folder = outbox_path(context.site.workspace, context.date, "prices").parent
    return Result(
        {"publications": publication_row(context.settings, 1, status, files)},
        {"status": status, "folder": str(folder)},
    )
