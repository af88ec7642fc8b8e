"""What Dagster's servers load, for the workspace in FLEXDAY_WORKSPACE."""

from collections.abc import Iterator

import dagster as dg

from flexday.assets.automation import build_automation
from flexday.assets.graph import build_graph
from flexday.steps.site import Site
from flexday.steps.turn import turn
from flexday.workspace import Workspace


def build_definitions(site: Site) -> dg.Definitions:
    @dg.resource(description="Keeps other runs out of the workspace, and refreshes the snapshot at the end.")
    def own_turn() -> Iterator[None]:
        with turn(site, dg.get_dagster_logger().warning):
            yield

    return dg.Definitions.merge(build_graph(site, own_turn), build_automation(site))


@dg.definitions
def definitions() -> dg.Definitions:
    return build_definitions(Site(Workspace.served()))
