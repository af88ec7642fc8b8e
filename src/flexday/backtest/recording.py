"""What a backtest leaves in the live workspace: MLflow runs, and a page."""

from datetime import UTC, datetime
from pathlib import Path

from flexday.backtest.comparison import METRICS, Comparison
from flexday.backtest.page import backtest_page
from flexday.backtest.summary import describe_variant, notice
from flexday.backtest.variants import REPLAYED_SECTIONS
from flexday.operations.reports import refresh_reports
from flexday.pipeline.context import SiteResources
from flexday.publish.outbox import as_csv
from flexday.publish.page import render
from flexday.workspace import replacing

EXPERIMENT = "backtest"


def log_runs(live: SiteResources, comparison: Comparison) -> None:
    """Log one MLflow run for each variant. All runs have the same names of parameters and metrics."""
    dates, simulated = comparison.dates, comparison.simulated
    shared = {
        "from": dates[0],
        "to": dates[-1],
        "days": len(dates),
        "response": "as metered" if comparison.response is None else comparison.response,
    }
    tags = {"backtest": datetime.now(UTC).isoformat(timespec="seconds"), "simulated": str(simulated)}
    for variant, totals in zip(comparison.variants, comparison.totals.iter_rows(named=True), strict=True):
        settings = {
            f"{name}.{key}": value
            for name in REPLAYED_SECTIONS
            for key, value in getattr(variant.settings, name)
        }
        live.tracker.log_run(
            EXPERIMENT,
            variant.name + (" (simulated)" if simulated else ""),
            {"variant": variant.name, **shared, **settings},
            {name: totals[name] for name in METRICS},
            {
                **tags,
                "mlflow.note.content": " ".join(
                    [describe_variant(variant), notice(comparison), *comparison.caveats]
                ),
            },
            {"days.csv": as_csv(comparison.days.filter(variant=variant.name), live.calendar)},
        )


def write_page(live: SiteResources, comparison: Comparison) -> Path:
    """Write the page and link it from the index. It replaces one of the same period and response."""
    response = "" if comparison.response is None else f"-simulated-{comparison.response:g}"
    name = f"backtest-{comparison.dates[0]}-{comparison.dates[-1]}{response}.html"
    path = live.workspace.reports / name
    path.parent.mkdir(exist_ok=True)
    with live.lock("reports"), replacing(path) as scratch:
        scratch.write_text(render(backtest_page(comparison)), encoding="utf-8")
    refresh_reports(live, most=0)
    return path
