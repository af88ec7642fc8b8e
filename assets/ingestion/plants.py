"""The files in `inbox/plants`."""

from flexday.ingest.inbox import IngestReport, ingest_inbox
from flexday.pipeline.asset import ingestion_asset
from flexday.pipeline.context import SiteResources


@ingestion_asset("plants", reads=["lines"])
def plants(site: SiteResources) -> IngestReport:
    """Load the PV and wind plants."""
    return ingest_inbox(site.workspace, site.warehouse, kinds=["plants"])
