"""Makes a workspace's stores, since servers that each find one missing crash as they make it together.

`flexday serve` runs this as a program of its own, so that the supervisor stays small.
"""

import sys

from flexday.errors import FlexdayError
from flexday.pipeline.context import SiteResources
from flexday.pipeline.dagster_instance import open_instance
from flexday.workspace import Workspace

if __name__ == "__main__":
    site = SiteResources(Workspace.served())
    try:
        site.warehouse.refresh_snapshot()
    except FlexdayError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_code)
    site.tracker.client.search_experiments(max_results=1)
    with open_instance(site) as instance:
        instance.get_runs_count()
        instance.all_asset_keys()
        instance.all_instigator_state()
