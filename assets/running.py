"""Running due work through Dagster, in this process."""

from collections.abc import Callable, Sequence
from datetime import date
from itertools import count

import dagster as dg

from flexday.assets.graph import build_graph
from flexday.assets.instance import open_instance, quick_event_log, set_origin
from flexday.service.parts import DEFINITIONS
from flexday.steps.agenda import Work
from flexday.steps.site import Site

QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def run_work(site: Site, due: Sequence[Work], progress: Callable[[str, int, int], None]) -> None:
    """One Dagster run for each piece of work. The caller has the turn. A step's error is raised as it is."""
    started, total = count(), sum(len(work.steps) * len(work.days) for work in due)

    def on_step(name: str, day: date) -> None:
        progress(f"{day} {name}", next(started), total)

    definitions = build_graph(site, dg.ResourceDefinition.none_resource(), on_step)
    with open_instance(site) as instance, site.warehouse.in_use():
        for work in due:
            days = {
                "dagster/asset_partition_range_start": work.first.isoformat(),
                "dagster/asset_partition_range_end": work.last.isoformat(),
            }
            set_origin(instance, DEFINITIONS, work.stage)
            with quick_event_log(instance):
                definitions.resolve_job_def(work.stage).execute_in_process(
                    QUIET, instance, asset_selection=list(map(dg.AssetKey, work.steps)), tags=days
                )
