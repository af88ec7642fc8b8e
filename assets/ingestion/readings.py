"""The files in `inbox/meters`."""

from flexday.ingest.inbox import IngestReport, ingest_inbox
from flexday.pipeline.asset import ingestion_asset
from flexday.pipeline.context import SiteResources


@ingestion_asset("meters", reads=["customers"])
def readings(site: SiteResources) -> IngestReport:
    """Load smart-meter readings, as energy by meter and interval."""
    return ingest_inbox(site.workspace, site.warehouse, kinds=["meters"])
