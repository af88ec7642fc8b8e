"""What a backtest leaves in the live workspace: MLflow runs, and a page."""

from datetime import UTC, datetime
from pathlib import Path

from flexday.backtest.comparison import FIGURES, Comparison
from flexday.backtest.page import page_of
from flexday.backtest.summary import meaning, notice
from flexday.backtest.variants import REPLAYED
from flexday.operations.reports import refresh_reports
from flexday.pipeline.context import SiteResources
from flexday.publish.outbox import as_csv
from flexday.publish.page import render
from flexday.workspace import replacing

EXPERIMENT = "backtest"


def log_runs(live: SiteResources, comparison: Comparison) -> None:
    """A run for each variant, all with the same parameters and metrics."""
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
            f"{name}.{key}": value for name in REPLAYED for key, value in getattr(variant.settings, name)
        }
        live.tracker.log_run(
            EXPERIMENT,
            variant.name + (" (simulated)" if simulated else ""),
            {"variant": variant.name, **shared, **settings},
            {name: totals[name] for name in FIGURES},
            {
                **tags,
                "mlflow.note.content": " ".join([meaning(variant), notice(comparison), *comparison.cautions]),
            },
            {"days.csv": as_csv(comparison.days.filter(variant=variant.name), live.calendar)},
        )


def write_page(live: SiteResources, comparison: Comparison) -> Path:
    """It replaces any page of the same days and customers, and the index links it."""
    response = "" if comparison.response is None else f"-simulated-{comparison.response:g}"
    name = f"backtest-{comparison.dates[0]}-{comparison.dates[-1]}{response}.html"
    path = live.workspace.reports / name
    path.parent.mkdir(exist_ok=True)
    with live.lock("reports"), replacing(path) as scratch:
        scratch.write_text(render(page_of(comparison)), encoding="utf-8")
    refresh_reports(live, most=0)
    return path
