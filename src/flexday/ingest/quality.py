"""A summary of data quality for `flexday status`."""

from flexday.messages import counted
from flexday.warehouse.store import View

_SHOWN = 5
_SHOWN_BY_QUALITY = ("estimated", "register_gap", "short_gap", "partial", "implausible")


def quality_summary(view: View) -> list[str]:
    """How much of the readings was measured, what was found in the files, and which are still refused."""
    lines = []
    counts = dict(
        view.frame("SELECT quality, count(*) AS n FROM readings GROUP BY ALL ORDER BY n DESC, quality").rows()
    )
    if total := sum(counts.values()):
        others = ", ".join(
            f"{n:,} {name.replace('_', ' ')}" for name, n in counts.items() if name != "measured"
        )
        lines.append(
            f"Readings: {total:,}, " + (f"of which not measured: {others}." if others else "all measured.")
        )
    findings = view.frame(
        "SELECT finding, sum(occurrences)::BIGINT AS n FROM data_quality "
        "WHERE NOT list_contains($shown, finding) GROUP BY ALL ORDER BY n DESC, finding",
        shown=list(_SHOWN_BY_QUALITY),
    )
    if findings.height:
        found = ", ".join(f"{name.replace('_', ' ')} {n:,}" for name, n in findings.rows())
        lines.append(f"Found in the files: {found}. The table data_quality has the details.")
    refused = view.frame("SELECT message FROM refused_files ORDER BY file")["message"]
    if len(refused):
        lines.append(f"Still refused: {counted(len(refused), 'file')}.")
        lines += [f"  {message}" for message in refused.head(_SHOWN)]
    if len(refused) > _SHOWN:
        lines.append("  The table refused_files has the rest.")
    return lines
