"""The files in `inbox/events`."""

from flexday.ingest.inbox import IngestReport, ingest_inbox
from flexday.pipeline.asset import ingestion_asset
from flexday.pipeline.context import SiteResources


@ingestion_asset("events", reads=["lines"])
def events(site: SiteResources) -> IngestReport:
    """Load the reductions that the grid operator asks for."""
    return ingest_inbox(site.workspace, site.warehouse, kinds=["events"])
