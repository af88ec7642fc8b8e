"""The files in `inbox/devices`."""

from flexday.ingest.inbox import IngestReport, ingest_inbox
from flexday.pipeline.asset import ingestion_asset
from flexday.pipeline.context import SiteResources


@ingestion_asset("devices", reads=["lines", "customers"])
def devices(site: SiteResources) -> IngestReport:
    """Load batteries, vehicles, generators and controllable loads."""
    return ingest_inbox(site.workspace, site.warehouse, kinds=["devices"])
