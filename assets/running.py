"""Running due work through Dagster, in this process, recorded in the workspace's own instance."""

from collections.abc import Callable, Sequence
from datetime import date
from functools import partial
from itertools import count

import dagster as dg
from dagster._core.remote_origin import RegisteredCodeLocationOrigin, RemoteJobOrigin, RemoteRepositoryOrigin

from flexday.assets.definitions import build_definitions
from flexday.steps.agenda import Work
from flexday.steps.site import Site

INSTANCE_SETTINGS = "telemetry:\n  enabled: false\nnux:\n  enabled: false\n"
QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def run_work(site: Site, due: Sequence[Work], progress: Callable[[str, int, int], None]) -> None:
    """One Dagster run for each piece of work. A step's error is raised as it is."""
    started, total = count(), sum(len(work.steps) * len(work.days) for work in due)

    def on_step(name: str, day: date) -> None:
        progress(f"{day} {name}", next(started), total)

    definitions = build_definitions(site, on_step)
    with open_instance(site) as instance:
        for work in due:
            _set_origin(instance, work.stage)
            definitions.resolve_job_def(work.stage).execute_in_process(
                QUIET,
                instance,
                asset_selection=[dg.AssetKey(name) for name in work.steps],
                tags={
                    "dagster/asset_partition_range_start": work.first.isoformat(),
                    "dagster/asset_partition_range_end": work.last.isoformat(),
                },
            )


def _set_origin(instance: dg.DagsterInstance, job: str) -> None:
    """Name the code that new runs come from. The UI needs that to run one again; no public API sets it."""
    location = RegisteredCodeLocationOrigin(build_definitions.__module__)
    origin = RemoteJobOrigin(RemoteRepositoryOrigin(location, "__repository__"), job)
    create = partial(dg.DagsterInstance.create_run_for_job, instance, remote_job_origin=origin)
    vars(instance)["create_run_for_job"] = create


def open_instance(site: Site) -> dg.DagsterInstance:
    home = site.workspace.state("dagster")
    if not (home / "dagster.yaml").exists():
        (home / "dagster.yaml").write_text(INSTANCE_SETTINGS)
    return dg.DagsterInstance.from_config(str(home))
