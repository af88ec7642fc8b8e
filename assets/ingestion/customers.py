"""The files in `inbox/customers`."""

from flexday.ingest.inbox import IngestReport, ingest_inbox
from flexday.pipeline.asset import ingestion_asset
from flexday.pipeline.context import SiteResources


@ingestion_asset("customers", reads=["lines"])
def customers(site: SiteResources) -> IngestReport:
    """Load each customer's programme, category and place on a feeder."""
    return ingest_inbox(site.workspace, site.warehouse, kinds=["customers"])
