"""The `serve` command."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import typer

from flexday.cli.console import complain, say
from flexday.cli.options import HERE, WorkspaceDir
from flexday.errors import FlexdayError


def serve(directory: WorkspaceDir = HERE) -> None:
    """Run every day unattended, with the Dagster, Prefect and MLflow UIs, until stopped."""
    from flexday.operations import heartbeat
    from flexday.operations.serving.processes import addresses, processes_of
    from flexday.operations.serving.supervisor import serving, supervise
    from flexday.workspace import SERVED, Workspace

    if sys.platform == "win32":
        raise FlexdayError("flexday serve needs Linux or macOS. On Windows, use WSL.")
    workspace = Workspace.open(directory)

    def on_up() -> None:
        for name, address in addresses(workspace.settings).items():
            say(f"{name:<9}{address}")
        say(f"Watching {workspace.inbox}, and planning at {workspace.settings.timing.plan_at:%H:%M}.")

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with serving(workspace), heartbeat.expected(workspace), suppress(KeyboardInterrupt):
        servers = processes_of(workspace)
        say(f"Starting, with logs in {workspace.state('logs')}. Ctrl-C stops.")
        prepare = [sys.executable, "-P", "-m", "flexday.operations.serving.prepare"]
        if code := subprocess.run(prepare, env={**os.environ, SERVED: str(workspace.root)}).returncode:
            raise typer.Exit(code)
        supervise(workspace, servers, on_up, complain)
    say("Stopped.")
