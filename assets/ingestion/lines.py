"""The files in `inbox/feeders`."""

from flexday.ingest.inbox import IngestReport, ingest_inbox
from flexday.pipeline.asset import ingestion_asset
from flexday.pipeline.context import SiteResources


@ingestion_asset("feeders")
def lines(site: SiteResources) -> IngestReport:
    """Load the radial feeders' lines, from tables, MATPOWER cases or OpenDSS models."""
    return ingest_inbox(site.workspace, site.warehouse, kinds=["feeders"])
