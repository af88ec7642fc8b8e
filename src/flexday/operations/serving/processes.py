"""How each server of a workspace is started: on loopback, and with its state under `.state`."""

import json
import socket
import sys
from dataclasses import replace

from flexday import telemetry
from flexday.errors import InputError
from flexday.operations.serving.supervisor import ServerProcess
from flexday.pipeline.dagster_home import DEFINITIONS, dagster_home
from flexday.registry.tracking import Tracker
from flexday.settings import Settings
from flexday.settings.service import HOST, own_address
from flexday.workspace import SERVED, Workspace

CODE_SERVER = "dagster-code"


def processes_of(workspace: Workspace) -> list[ServerProcess]:
    """Prefect's and MLflow's servers are left out where the site has its own."""
    settings = workspace.settings
    servers = [*_dagster(workspace), _controller(workspace)]
    if not settings.prefect.server:
        servers.append(_prefect(workspace))
    if not settings.mlflow.server:
        servers.append(_mlflow(workspace))
    for server in servers:
        if server.port:
            _bind(server.port, f"Port {server.port} is not free; choose another as serve.{server.name}_port.")
    shared = {**telemetry.OFF, SERVED: str(workspace.root), "PYTHONUNBUFFERED": "1"}
    return [replace(server, environment={**shared, **server.environment}) for server in servers]


def addresses(settings: Settings) -> dict[str, str]:
    return {
        "Dagster": own_address(settings.serve.dagster_port),
        "Prefect": prefect_address(settings).removesuffix("/api"),
        "MLflow": settings.mlflow.server or own_address(settings.serve.mlflow_port),
    }


def prefect_address(settings: Settings) -> str:
    return settings.prefect.server.rstrip("/") or f"{own_address(settings.serve.prefect_port)}/api"


def prefect_environment(workspace: Workspace) -> dict[str, str]:
    home = workspace.state("prefect")
    return {
        "PREFECT_HOME": str(home),
        "PREFECT_PROFILES_PATH": str(home / "profiles.toml"),
        "PREFECT_API_URL": prefect_address(workspace.settings),
    }


def _dagster(workspace: Workspace) -> list[ServerProcess]:
    """The UI and the daemon share a code server. Left to itself, the daemon starts a new one each minute."""
    home, code_port = dagster_home(workspace), _bind(0, "No port is free.")
    location = {"host": HOST, "port": code_port, "location_name": DEFINITIONS}
    (home / "workspace.yaml").write_text(json.dumps({"load_from": [{"grpc_server": location}]}))
    environment, where = {"DAGSTER_HOME": str(home)}, ("--workspace", str(home / "workspace.yaml"))
    code = ("api", "grpc", "--module-name", DEFINITIONS, "--empty-working-directory", *_at(code_port))
    port = workspace.settings.serve.dagster_port
    return [
        ServerProcess(CODE_SERVER, _module("dagster", *code), environment, code_port),
        ServerProcess(
            "dagster", _module("dagster_webserver", *where, *_at(port)), environment, port, CODE_SERVER
        ),
        ServerProcess(
            "dagster-daemon", _module("dagster._daemon", "run", *where), environment, needs=CODE_SERVER
        ),
    ]


def _prefect(workspace: Workspace) -> ServerProcess:
    port, days = workspace.settings.serve.prefect_port, workspace.settings.retention.run_history_days
    environment = {
        **prefect_environment(workspace),
        # By default the UI is copied into Prefect's installed package, which may be read-only.
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(workspace.state("prefect") / "ui"),
        "PREFECT_SERVER_UI_API_URL": "/api",
    }
    if days:
        environment["PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED"] = "events,flow_runs"
        environment["PREFECT_SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD"] = str(days * 86400)
    return ServerProcess("prefect", _module("prefect", "server", "start", *_at(port)), environment, port)


def _controller(workspace: Workspace) -> ServerProcess:
    return ServerProcess(
        "controller", _module("flexday.flows"), prefect_environment(workspace), needs="prefect"
    )


def _mlflow(workspace: Workspace) -> ServerProcess:
    tracker, port = Tracker(workspace.state("mlflow")), workspace.settings.serve.mlflow_port
    options = ("--backend-store-uri", tracker.store, "--no-serve-artifacts", "--workers", "1")
    artifacts = ("--default-artifact-root", (tracker.home / "artifacts").as_uri())
    command = _module("mlflow", "server", *options, *artifacts, *_at(port))
    unused = ("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "MLFLOW_ENABLE_AI_GATEWAY")
    return ServerProcess("mlflow", command, dict.fromkeys(unused, "false"), port)


def _module(name: str, *arguments: str) -> list[str]:
    return [sys.executable, "-m", name, *arguments]


def _at(port: int) -> tuple[str, ...]:
    return "--host", HOST, "--port", str(port)


def _bind(port: int, message: str) -> int:
    """Return the port if it is free, or any free port for 0. Otherwise raise `message`."""
    try:
        with socket.create_server((HOST, port)) as server:
            return int(server.getsockname()[1])
    except OSError:
        raise InputError(message) from None
