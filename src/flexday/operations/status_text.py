"""A workspace's status as lines for the terminal."""

from collections.abc import Iterator, Sequence
from datetime import date

from flexday.calendar import DAY
from flexday.messages import counted
from flexday.operations.status import DONE, LatestSummaries, MissingInputs, WorkspaceStatus
from flexday.queries.status import DataQuality
from flexday.reporting.terminal import plan_lines, settlement_lines
from flexday.settings import Settings

MOST_RANGES = 4
MOST_REFUSALS = 5


def status_lines(status: WorkspaceStatus, settings: Settings) -> Iterator[str]:
    for progress in status.stages:
        yield _counted_days(DONE[progress.stage], progress.finished)
        if progress.due:
            yield f"  Due     {_ranges(progress.due)}, at the next flexday run."
    yield from (f"FAILED    {failure}" for failure in status.failures)
    if unsent := status.unsent_days:
        yield f"Unsent    The OpenADR server lacks {_ranges(unsent)}; the next run or step tries again."
    notable = status.notable_days
    for label, days in (
        ("Steered", notable.controlled),
        ("At risk", notable.at_risk),
        ("Fallback", notable.fallback),
        ("Pending", notable.pending),
    ):
        if days:
            yield _counted_days(label, days)
    yield from data_quality_lines(status.data_quality)
    yield from missing_input_lines(status.missing_inputs)
    yield from summary_lines(status.latest, settings)


def data_quality_lines(quality: DataQuality) -> Iterator[str]:
    if total := sum(quality.readings.values()):
        others = ", ".join(
            f"{n:,} {name.replace('_', ' ')}" for name, n in quality.readings.items() if name != "measured"
        )
        yield f"Readings: {total:,}, " + (f"of which not measured: {others}." if others else "all measured.")
    if quality.findings:
        found = ", ".join(f"{name.replace('_', ' ')} {n:,}" for name, n in quality.findings.items())
        yield f"Found in the files: {found}. The table data_quality has the details."
    if quality.refusals:
        yield f"Still refused: {counted(len(quality.refusals), 'file')}."
        yield from (f"  {message}" for message in quality.refusals[:MOST_REFUSALS])
    if len(quality.refusals) > MOST_REFUSALS:
        yield "  The table refused_files has the rest."


def missing_input_lines(missing: MissingInputs) -> Iterator[str]:
    if days := missing.without_grid_load:
        yield f"Waiting   No plan for {_ranges(days)}: no full load in inbox/grid by planning time."
    if history := missing.short_history:
        needed = f"A plan needs {history.days_needed} whole days of readings"
        yield f"Waiting   {needed}; inbox/meters has {history.days_read}."
    if days := missing.without_prices:
        yield f"Waiting   No plan for {_ranges(days)}: no full day-ahead prices by planning time."
        yield f"          inbox/prices has given {_ranges(missing.priced_days) or 'none'}."
    if days := missing.without_readings:
        yield f"Missing   No readings for {_ranges(days)}."
    if missing.readings_overdue_after:
        yield f"Late      The newest whole day of readings is {missing.readings_overdue_after}."


def summary_lines(latest: LatestSummaries, settings: Settings) -> Iterator[str]:
    if latest.settlement:
        yield from settlement_lines(latest.settlement, settings)
    if latest.plan:
        yield from plan_lines(latest.plan, settings)


def _counted_days(label: str, days: Sequence[date]) -> str:
    return f"{label:<10}{counted(len(days), 'day')}{f': {_ranges(days)}' if days else ''}"


def _ranges(days: Sequence[date]) -> str:
    """Sorted days with consecutive ones joined as `first to last`. Only the latest few ranges are given."""
    present = set(days)
    firsts, lasts = ([day for day in days if day + step not in present] for step in (-DAY, DAY))
    ranges = [
        str(first) if first == last else f"{first} to {last}"
        for first, last in zip(firsts, lasts, strict=True)
    ]
    return ", ".join(["...", *ranges[-MOST_RANGES:]] if ranges[MOST_RANGES:] else ranges)
