"""The files in `inbox/prices`."""

from flexday.ingest.inbox import IngestReport, ingest_inbox
from flexday.pipeline.asset import ingestion_asset
from flexday.pipeline.context import SiteResources


@ingestion_asset("prices")
def prices(site: SiteResources) -> IngestReport:
    """Load day-ahead and imbalance prices."""
    return ingest_inbox(site.workspace, site.warehouse, kinds=["prices"])
