"""Pointing Prefect at the workspace. Prefect reads its settings on import, so this comes first."""

import os

from flexday.workspace import Workspace


def use_workspace(workspace: Workspace) -> None:
    """Record flow runs in the workspace, through a server on loopback that ends with this process."""
    home = workspace.state("prefect")
    os.environ.pop("PREFECT_API_URL", None)
    os.environ.update(
        PREFECT_HOME=str(home),
        PREFECT_PROFILES_PATH=str(home / "profiles.toml"),
        PREFECT_SERVER_EPHEMERAL_ENABLED="true",
        PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS="180",
    )
    os.environ.setdefault("PREFECT_LOGGING_LEVEL", "CRITICAL")
