"""The files in `inbox/weather`."""

from flexday.ingest.inbox import IngestReport, ingest_inbox
from flexday.pipeline.asset import ingestion_asset
from flexday.pipeline.context import SiteResources


@ingestion_asset("weather")
def weather(site: SiteResources) -> IngestReport:
    """Load forecast and measured temperature."""
    return ingest_inbox(site.workspace, site.warehouse, kinds=["weather"])
