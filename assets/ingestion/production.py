"""The files in `inbox/production`."""

from flexday.ingest.inbox import IngestReport, ingest_inbox
from flexday.pipeline.asset import ingestion_asset
from flexday.pipeline.context import SiteResources


@ingestion_asset("production", reads=["plants"])
def production(site: SiteResources) -> IngestReport:
    """Load the plants' forecast and measured output."""
    return ingest_inbox(site.workspace, site.warehouse, kinds=["production"])
