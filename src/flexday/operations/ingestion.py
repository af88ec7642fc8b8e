"""Loading the inbox from a command or the served job, rather than from Dagster's UI."""

from flexday.ingest.inbox import ingest_inbox
from flexday.ingest.loading.loader import IngestReport
from flexday.pipeline.context import SiteResources
from flexday.pipeline.graph import AssetGraph, assets_in
from flexday.progress import Progress


def load_inbox(site: SiteResources, progress: Progress | None = None) -> IngestReport:
    """Load the new files, and tell Dagster which ingestion assets that has materialised.

    All kinds are loaded in one go, since new lines and the customers on them may be valid only together.
    """
    report = ingest_inbox(site.workspace, site.warehouse, progress)
    if report.loaded:
        from flexday.pipeline.dagster_runs import report_ingestion

        report_ingestion(site, AssetGraph(assets_in("flexday.assets.ingestion")), report)
    return report
