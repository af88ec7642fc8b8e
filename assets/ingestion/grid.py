"""The files in `inbox/grid`."""

from flexday.ingest.inbox import IngestReport, ingest_inbox
from flexday.pipeline.asset import ingestion_asset
from flexday.pipeline.context import SiteResources


@ingestion_asset(
    "grid",
    keys=[
        "grid_buses",
        "grid_branches",
        "grid_units",
        "grid_farms",
        "grid_offers",
        "grid_series",
        "grid_scenarios",
    ],
)
def grid(site: SiteResources) -> IngestReport:
    """Load the transmission grid, whose files are checked and stored together."""
    return ingest_inbox(site.workspace, site.warehouse, kinds=["grid"])
