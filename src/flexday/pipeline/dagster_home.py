"""The folder of a workspace's Dagster instance, and the module that Dagster loads.

This module does not import Dagster, which is slow to load.
"""

from pathlib import Path

from flexday.workspace import Workspace, replacing

DEFINITIONS = "flexday.assets.definitions"
"""The module that Dagster's servers load, and the name of its code location."""

DAGSTER_SETTINGS = """\
telemetry: {enabled: false}
nux: {enabled: false}
# Assets print nothing, and capturing their output starts four processes for each run.
compute_logs: {module: dagster._core.storage.noop_compute_log_manager, class: NoOpComputeLogManager}
"""


def dagster_home(workspace: Workspace) -> Path:
    home = workspace.state("dagster")
    if not (home / "dagster.yaml").exists():
        with replacing(home / "dagster.yaml") as scratch:
            scratch.write_text(DAGSTER_SETTINGS)
    return home
