"""Choosing the Prefect server. Prefect reads its settings on import, so this must run before that."""

import os

import httpx

from flexday.operations.serving.processes import prefect_address, prefect_environment
from flexday.operations.serving.supervisor import is_served
from flexday.workspace import Workspace


def use_workspace(workspace: Workspace) -> str | None:
    """Point Prefect at the site's server, or else at a temporary one on loopback.

    Returns a warning if the site has a server and that does not answer.
    """
    os.environ.update(prefect_environment(workspace))
    # The tasks' logs go to the server, but not to the terminal.
    if "PREFECT_LOGGING_LEVEL" not in os.environ:
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    expected = bool(workspace.settings.prefect.server) or is_served(workspace)
    if expected and _answers(prefect_address(workspace.settings)):
        return None
    del os.environ["PREFECT_API_URL"]
    os.environ.update(
        PREFECT_SERVER_EPHEMERAL_ENABLED="true", PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS="180"
    )
    return (
        "The Prefect server does not answer, so the steps are recorded in the workspace."
        if expected
        else None
    )


def _answers(api: str) -> bool:
    try:
        return not httpx.get(f"{api}/health", timeout=15).is_server_error
    except httpx.HTTPError:
        return False
